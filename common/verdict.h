/*
 * Pin Validation (RFC 7469 §2.6) of one server for one host. Every yes or no that pinstore gives
 * comes from verdict_decide(): in a handshake, in pinstore_check(), in the daemon's Check and Note,
 * and in `pinstore verify`. It does no I/O, and words and logs nothing.
 */
#pragma once

#include "common/app.h"
#include "common/paths.h"

/* The entries that can apply to one host at once, in the order in which a failure is explained. */
enum entry_role {
    /* The store's entry: the admin's, else a preloaded one, else a noted one. */
    ENTRY_STORE,
    /* What a private handle has noted. */
    ENTRY_PRIVATE,
    /* The app's pin-set. */
    ENTRY_APP,
    /* The admin's report-only entry. It alone is not enforced. */
    ENTRY_TRIAL,
    ENTRY_ROLES,
};

/* What is asked of a host's server. */
struct requirements {
    /* Each may be NULL. */
    const struct entry *entries[ENTRY_ROLES];
    /* Or NULL. Its trust anchors take the place of the program's. */
    const struct app_policy *policy;
    /* The keys of the CAs for which the admin has turned pin checks off. */
    const struct pin *bypass_cas;
    size_t bypass_count;
};

/* Who has validated the server's paths. */
enum validator {
    /* pinstore, for a program that relies on its trusted CAs. */
    VALIDATOR_GUARD,
    /* pinstore, for a program that would accept a server without any trusted CA. */
    VALIDATOR_GUARD_ALONE,
    /* The caller of a check or a note, who answers for the anchors and the host's name. */
    VALIDATOR_CALLER,
};

/* What validating a server has shown. */
struct validation {
    enum validator validator;
    /* Each of them is valid. */
    struct path_list paths;
    /* The server's own key, or NULL if it has shown none. */
    const struct pin *server_key;
    /* Its certificate is not for the host. */
    bool name_mismatch;
};

enum pin_failure {
    FAILURE_NONE,
    /* No valid path ends at an anchor that counts. */
    FAILURE_NO_PATH,
    FAILURE_NAME,
    /* The chain is valid, but has none of the pinned keys, or a forbidden one. */
    FAILURE_KEYS,
};

struct verdict {
    /* A path ends at a CA that turns pin checks off. */
    bool bypassed;
    /* By the app's trust anchors, and by each entry. */
    enum pin_failure anchors;
    enum pin_failure entries[ENTRY_ROLES];
};

struct verdict verdict_decide(const struct requirements *requirements,
                              const struct validation *validation);

/* Whether the connection must not go on. A report-only entry never refuses. */
bool verdict_refuses(const struct verdict *verdict);
/* Whether the server meets everything, the report-only entry too. */
bool verdict_is_clean(const struct verdict *verdict);
/* Whether an entry has failed for its keys alone, which is all that a bypass CA can excuse. */
bool verdict_faults_keys(const struct verdict *verdict);
/* The first of the entries that has failed, or ENTRY_ROLES if none has. */
enum entry_role verdict_first_failure(const struct verdict *verdict);

/* Whether any entry is enforced. An app's trust anchors alone pin nothing. */
bool requirements_pin(const struct requirements *requirements);

/* Whether a path ends at an anchor that counts: for an entry, or with NULL for any purpose. */
bool path_is_trusted(const struct path *path, const struct entry *entry,
                     const struct requirements *requirements, const struct validation *validation);
