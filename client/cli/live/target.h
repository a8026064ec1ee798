/* A live server as people name it: a URL, HOST, HOST:PORT or HOST/PATH. */
#pragma once

#include "common/host.h"
#include "common/ports.h"

enum {
    HTTPS_PORT = 443,
};

struct target {
    struct host host;
    int port;
    /* Never STARTTLS_IMPLIED. */
    enum starttls starttls;
    /* Neither a port nor a protocol was given for it. */
    bool is_bare;
};

struct target_text {
    char text[LIMIT_HOST + sizeof("[]:65535")];
};

int starttls_parse(const char *name, enum starttls *starttls, struct error *error);

/* A port of 0 is the protocol's own. With STARTTLS_IMPLIED, the port gives the protocol. */
struct target target_make(const struct host *host, int port, enum starttls starttls);
/* `starttls` is as for target_make(), and a URL's scheme must agree with it. */
int target_parse(const char *text, enum starttls starttls, struct target *target,
                 struct error *error);
/* For an entry. It names the protocol, unless that is TLS at once and the port implies as much. */
struct port target_port(const struct target *target);
bool port_is_well_known(int number);
/* HOST:PORT, with brackets round an IPv6 address. */
struct target_text target_format(const char *host, int port);
