/*
 * The first step of a verdict: which hosts a connection may be for, and what applies to each. This
 * is rule 6 of common/verdict.c.
 */
#pragma once

#include "client/core/names.h"
#include "client/store/lookup.h"

/* Why a host's pins apply to the connection. */
enum naming {
    NAMED_BY_SNI,
    /* The program has its TLS library verify this name. */
    NAMED_AS_VERIFIED,
    /* The program has checked by itself that the certificate bears this name. */
    NAMED_AS_CHECKED,
    /* The program names no host, and resolved this name to get the server's address. */
    NAMED_BY_RESOLVER,
    /* The program has not said which host it means, and the certificate could pass for this one. */
    NAMED_BY_CERTIFICATE,
};

struct peer_host {
    struct peer_host *next;
    /* The store that the pins come from. A host is listed once for each. */
    struct pinstore *store;
    enum naming naming;
    struct host_pins pins;
};

/* A list, with the SNI name first. A zeroed one is empty. */
struct peer_hosts {
    struct peer_host *first;
    /* Where they were looked up, even if there are none. */
    struct pinstore *store;
};

/* Returns 0, or a failure that it has put in words. Call hosts_free() whatever the result. */
int hosts_gather(struct pinstore *store, const struct names *names, const struct leaf *leaf,
                 struct peer_hosts *hosts);
void hosts_free(struct peer_hosts *hosts);

/* The name that the certificate must bear for one of the hosts, and does not; or NULL. */
const struct host *hosts_missing_name(const struct peer_hosts *hosts, const struct peer_host *host,
                                      const struct leaf *leaf);
/* Whether one of them counts only until the program says which host it means. */
bool hosts_are_inferred(const struct peer_hosts *hosts);

/* Whether the server must prove who it is, whatever the program would accept. */
bool hosts_require_authentication(const struct peer_hosts *hosts);
/* Whether any entry applies, even a report-only one, or an app's policy. */
bool hosts_have_pins(const struct peer_hosts *hosts);
/* Whether an app's trust anchors take the place of the program's. */
bool hosts_have_policy(const struct peer_hosts *hosts);
/* Whether the daemon wants to hear of a valid chain. */
bool hosts_are_learning(const struct peer_hosts *hosts);
/* Whether one of the admin's entries names the key. */
bool hosts_admin_pinned(const struct peer_hosts *hosts, const struct pin *pin);
