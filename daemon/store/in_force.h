/* What lookups are answered from, and what it asks of a host. */
#pragma once

#include "common/shared/match.h"
#include "common/verdict.h"
#include "daemon/store/config.h"
#include "daemon/store/shared/config_page_writer.h"
#include "daemon/store/shared/public_index.h"

/* Only the writer thread changes it, under the lock. The loop takes the lock to read. */
struct in_force {
    pthread_mutex_t lock;
    struct index_writer entries;
    /* The loop makes this one, under the lock. */
    struct index_writer public;
    struct config_page_writer config_page;
    struct config *config;
    struct modes modes;
    /* Violations before this start: enforced, and report-only. */
    int64_t earlier_violations[2];
    /* The highest id that the log and the outbox had at this start. */
    int64_t earlier_log_id;
    /* How this start changed the published admin entries; its text is "" if it did not. */
    struct error start_warning;
    /* The loop's own: why it does not listen for programs in a chroot; its text is "" if it does.
     */
    struct error chroot_fault;
    /* For status, which must not wait for the writer. A fault's text is "" for none. */
    int64_t reports_queued;
    struct error publication_fault, displacement;
};

struct question {
    struct host host;
    /* "" for none; NULL for an outsider, who sees no noted entries. */
    const char *partition;
    /* Or NULL. */
    const char *app;
    int64_t now;
};

struct host_entries {
    struct match match;
    /* The app's policy for the host, and its pin-set if that is in force; or NULL. */
    struct app_policy *policy;
    const struct entry *app_entry;
    /* It points into the rest, and into the config. */
    struct requirements requirements;
};

/* Call finding_free() after success. */
int in_force_find(const struct in_force *in_force, const struct question *question,
                  struct host_entries *finding, struct error *error);
/* The store's entry, else the app's; or NULL. */
const struct entry *finding_entry(const struct host_entries *finding);
/* For paths that the caller has validated. It marks those that end at one of the system's CAs. */
struct verdict in_force_verdict(const struct in_force *in_force, const struct host_entries *finding,
                                struct paths *paths);
void finding_free(struct host_entries *finding);
