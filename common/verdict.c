/*
 * The rules, with the numbers that they have in the manual:
 *
 *   1. The guard only takes trust away. The adapters see to that.
 *   2. On a pinned host any TLS error is fatal: there must be a valid path, and the right name.
 *   3. Any valid path will do, if it holds a pinned key and no forbidden one.
 *   4. The trusted CAs are the program's, or else the system's. An app's replace both.
 *   5. For a program that verifies nothing, the admin's pin is proof enough.
 *   6. Which hosts a connection is for. client/core/hosts.h has that.
 *   7. Every refusal is logged. client/core/judge.c has that.
 */
#include "common/verdict.h"

#include "common/rule.h"

/* Rule 5. Noted and preloaded pins only ever narrow the trusted CAs. */
static bool pin_is_proof(const struct pin *key, const struct entry *entry,
                         const struct validation *validation) {
    if (validation->validator != VALIDATOR_GUARD_ALONE)
        return false;
    if (!key || !entry || entry->source != SOURCE_ADMIN)
        return false;
    if (pins_contain(entry->forbidden, entry->forbidden_count, key))
        return false;
    return pins_contain(entry->pins, entry->pin_count, key);
}

static bool app_trusts(const struct app_policy *policy, const struct path *path) {
    if (policy->trusts_system && (path->anchors & ANCHOR_SYSTEM))
        return true;
    for (size_t i = 0; i < policy->anchor_count; i++)
        if (chain_ends_at(&path->chain, &policy->anchors[i].pin, 1))
            return true;
    return false;
}

/* Android's overridePins. */
static bool app_overrides_pins(const struct app_policy *policy, const struct path *path) {
    if (policy->system_overrides_pins && (path->anchors & ANCHOR_SYSTEM))
        return true;
    for (size_t i = 0; i < policy->anchor_count; i++) {
        const struct app_anchor *anchor = &policy->anchors[i];
        if (anchor->overrides_pins && chain_ends_at(&path->chain, &anchor->pin, 1))
            return true;
    }
    return false;
}

bool path_is_trusted(const struct path *path, const struct entry *entry,
                     const struct requirements *requirements, const struct validation *validation) {
    if (validation->validator == VALIDATOR_CALLER)
        return true;
    /* Rule 4. */
    if (requirements->policy)
        return app_trusts(requirements->policy, path);
    if (path->anchors & (ANCHOR_OWN | ANCHOR_SYSTEM))
        return true;
    /* Rule 5: a CA that nobody trusts, and that the server has merely sent. */
    return pin_is_proof(path_anchor(path), entry, validation);
}

/* RFC 7469 §2.6 lets pin checks be turned off for a trust anchor that the user has chosen. */
static bool path_bypasses_pins(const struct path *path, const struct requirements *requirements) {
    if (chain_ends_at(&path->chain, requirements->bypass_cas, requirements->bypass_count))
        return true;
    return requirements->policy && app_overrides_pins(requirements->policy, path);
}

static bool is_bypassed(const struct requirements *requirements,
                        const struct validation *validation) {
    for (size_t i = 0; i < validation->paths.count; i++) {
        const struct path *path = &validation->paths.items[i];
        if (path_is_trusted(path, NULL, requirements, validation) &&
            path_bypasses_pins(path, requirements))
            return true;
    }
    return false;
}

/* Rule 2, for an entry, or with NULL for the app's trust anchors. */
static enum pin_failure identity_failure(const struct entry *entry,
                                         const struct requirements *requirements,
                                         const struct validation *validation) {
    bool has_path = false;
    for (size_t i = 0; i < validation->paths.count; i++)
        if (path_is_trusted(&validation->paths.items[i], entry, requirements, validation))
            has_path = true;
    if (!has_path)
        return FAILURE_NO_PATH;
    if (validation->name_mismatch)
        return FAILURE_NAME;
    return FAILURE_NONE;
}

/* Rule 3. */
static bool keys_pass(const struct entry *entry, const struct requirements *requirements,
                      const struct validation *validation) {
    for (size_t i = 0; i < validation->paths.count; i++) {
        const struct path *path = &validation->paths.items[i];
        if (path_is_trusted(path, entry, requirements, validation) &&
            rule_chain_passes(entry, &path->chain))
            return true;
    }
    return false;
}

static enum pin_failure entry_failure(const struct entry *entry, bool bypassed,
                                      const struct requirements *requirements,
                                      const struct validation *validation) {
    /* Rule 5: the server's own key needs no CA and no name. */
    if (pin_is_proof(validation->server_key, entry, validation))
        return FAILURE_NONE;
    enum pin_failure failure = identity_failure(entry, requirements, validation);
    if (failure != FAILURE_NONE)
        return failure;
    /* A bypass excuses the keys, and never a TLS error. */
    if (bypassed)
        return FAILURE_NONE;
    if (!keys_pass(entry, requirements, validation))
        return FAILURE_KEYS;
    return FAILURE_NONE;
}

struct verdict verdict_decide(const struct requirements *requirements,
                              const struct validation *validation) {
    struct verdict verdict = {.bypassed = is_bypassed(requirements, validation)};
    if (requirements->policy)
        verdict.anchors = identity_failure(NULL, requirements, validation);
    for (enum entry_role role = 0; role < ENTRY_ROLES; role++) {
        const struct entry *entry = requirements->entries[role];
        if (entry)
            verdict.entries[role] =
                entry_failure(entry, verdict.bypassed, requirements, validation);
    }
    return verdict;
}

bool verdict_refuses(const struct verdict *verdict) {
    if (verdict->anchors != FAILURE_NONE)
        return true;
    for (enum entry_role role = 0; role < ENTRY_TRIAL; role++)
        if (verdict->entries[role] != FAILURE_NONE)
            return true;
    return false;
}

bool verdict_is_clean(const struct verdict *verdict) {
    return !verdict_refuses(verdict) && verdict->entries[ENTRY_TRIAL] == FAILURE_NONE;
}

bool verdict_faults_keys(const struct verdict *verdict) {
    for (enum entry_role role = 0; role < ENTRY_ROLES; role++)
        if (verdict->entries[role] == FAILURE_KEYS)
            return true;
    return false;
}

enum entry_role verdict_first_failure(const struct verdict *verdict) {
    enum entry_role role = 0;
    while (role < ENTRY_ROLES && verdict->entries[role] == FAILURE_NONE)
        role++;
    return role;
}

bool requirements_pin(const struct requirements *requirements) {
    for (enum entry_role role = 0; role < ENTRY_TRIAL; role++)
        if (requirements->entries[role])
            return true;
    return false;
}
