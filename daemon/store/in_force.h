/* What lookups are answered from, and the judgement of a chain by it. */
#pragma once

#include "common/match.h"
#include "daemon/store/config.h"
#include "daemon/store/shared/board_writer.h"
#include "daemon/store/shared/public_index.h"

/* Only the writer thread changes it, under the lock. The loop takes the lock to read. */
struct in_force {
    pthread_mutex_t lock;
    struct index_writer entries;
    /* The loop makes this one, under the lock. */
    struct index_writer public;
    struct board_writer board;
    struct config *config;
    /* A date, or 0. */
    int64_t learn_until;
    /* Violations before this start: enforced, and report-only. */
    int64_t earlier_violations[2];
    /* For status, which must not wait for the writer. The fault's text is "" for none. */
    int64_t reports_queued;
    struct error publication_fault;
};

struct question {
    struct host host;
    /* "" for none; NULL for an outsider, who sees no noted entries. */
    const char *partition;
    /* Or NULL. */
    const char *app;
    int64_t now;
};

struct finding {
    struct match match;
    /* The app's policy for the host, and its pin-set; or NULL. */
    json_t *policy;
    struct entry *app_entry;
};

struct verdict {
    /* A chain ends at an anchor that turns pin checks off. */
    bool bypassed;
    /* The entries that every chain fails: the app's, the store's and the report-only one. */
    const struct entry *failed_app, *failed_store, *failed_trial;
};

/* Call finding_free() after success. */
int in_force_find(const struct in_force *in_force, const struct question *question,
                  struct finding *finding, struct error *error);
/* The store's entry, else the app's; or NULL. */
const struct entry *finding_entry(const struct finding *finding);
void finding_free(struct finding *finding);

/* §2.6. The verdict points into the finding. */
struct verdict in_force_judge(const struct in_force *in_force, const struct finding *finding,
                              const struct chains *chains);
/* The enforced entry that was failed, or NULL. */
const struct entry *verdict_violated(const struct verdict *verdict);
