#include "client/core/judge.h"

#include "client/core/decision.h"
#include "client/core/explain.h"
#include "client/core/record.h"

/* One host's decision on one server. */
struct host_check {
    struct tls_peer *peer;
    struct decision decision;
    /* The name that the certificate should bear and does not, or NULL. */
    const struct host *missing_name;
};

static void check_begin(struct host_check *check, struct tls_peer *peer,
                        const struct peer_host *host, struct requirements requirements) {
    *check = (struct host_check){peer, {host->store, &host->pins.host, requirements}};
    if (!peer->name_may_follow)
        check->missing_name = hosts_missing_name(&peer->hosts, host, &peer->leaf);
}

/* Decides on the paths that are known so far. */
static bool check_passes(struct host_check *check) {
    check->decision.validation = tls_peer_validation(check->peer);
    check->decision.validation.name_mismatch = check->missing_name != NULL;
    decision_make(&check->decision);
    return verdict_is_clean(&check->decision.verdict);
}

/* More paths and bypass CAs can only help a server, so each is sought only if it is needed. */
static void check_decide(struct host_check *check) {
    if (check_passes(check))
        return;
    /* Rule 3: any valid path will do, not only the one that the program took. */
    tls_peer_search(check->peer);
    if (check_passes(check))
        return;
    tls_peer_search_fully(check->peer);
    if (check_passes(check))
        return;
    if (verdict_faults_keys(&check->decision.verdict))
        decision_make_with_bypass(&check->decision);
}

static const char *cause_of(const struct host_check *check, enum pin_failure failure) {
    if (failure == FAILURE_NO_PATH)
        return tls_peer_path_fault(check->peer);
    if (failure == FAILURE_NAME)
        return name_mismatch_text(check->missing_name);
    return NULL;
}

/* The first path that counts for the entry. With none, `spare` is made the server's key alone. */
static const struct path *path_to_show(const struct host_check *check, const struct entry *entry,
                                       struct path *spare) {
    const struct decision *decision = &check->decision;
    for (size_t i = 0; i < decision->validation.paths.count; i++) {
        const struct path *path = &decision->validation.paths.items[i];
        if (path_is_trusted(path, entry, &decision->requirements, &decision->validation))
            return path;
    }
    const struct leaf *leaf = &check->peer->leaf;
    *spare = (struct path){.chain = {leaf->present ? 1 : 0, {leaf->pin}}};
    return spare;
}

/* A violation, and the memory that it points to. */
struct described_violation {
    struct pin_violation violation;
    struct path spare_path;
    /* False if memory ran out, so that some details are missing. */
    bool is_complete;
};

/* With no entry, it is the app's trust anchors that have failed. */
static void violation_describe(struct described_violation *described,
                               const struct host_check *check, const struct entry *entry,
                               enum pin_failure failure) {
    struct tls_peer *peer = check->peer;
    const struct decision *decision = &check->decision;
    const struct path *path = path_to_show(check, entry, &described->spare_path);
    described->violation = (struct pin_violation){
        .entry = entry,
        .is_private = entry && entry == decision->requirements.entries[ENTRY_PRIVATE],
        .cause = cause_of(check, failure),
        .presented = {decision->host->name, {path, 1}},
    };
    described->is_complete =
        peer->methods->describe(peer, decision->host, &described->violation.presented.details);
}

static void failure_record(const struct host_check *check, const struct entry *entry,
                           enum pin_failure failure) {
    struct described_violation described;
    if (failure == FAILURE_NONE)
        return;
    /* A daemon that has not answered one call is not waited for a second time. */
    if (failure == FAILURE_KEYS && check->decision.bypass_unknown)
        return;
    violation_describe(&described, check, entry, failure);
    if (described.is_complete)
        record_violation(check->decision.store, &described.violation);
    chain_details_free(&described.violation.presented.details);
}

/* Rule 7. No pin matters to a chain that the app's anchors refuse. */
static void check_record(const struct host_check *check) {
    const struct decision *decision = &check->decision;
    if (decision->verdict.anchors != FAILURE_NONE) {
        failure_record(check, NULL, decision->verdict.anchors);
        return;
    }
    for (enum entry_role role = 0; role < ENTRY_ROLES; role++)
        failure_record(check, decision->requirements.entries[role],
                       decision->verdict.entries[role]);
}

static int anchors_failure_explain(const struct host_check *check) {
    const struct decision *decision = &check->decision;
    struct pin_violation violation = {.cause = cause_of(check, decision->verdict.anchors),
                                      .presented = {decision->host->name}};
    return explain_anchors(&violation, decision->store->app, decision->requirements.policy);
}

/* Puts a refusal in words, and returns the failure. */
static int check_explain(const struct host_check *check) {
    const struct decision *decision = &check->decision;
    struct tls_peer *peer = check->peer;
    if (decision->verdict.anchors != FAILURE_NONE)
        return anchors_failure_explain(check);

    enum entry_role role = verdict_first_failure(&decision->verdict);
    const struct entry *entry = decision->requirements.entries[role];
    struct described_violation described;
    violation_describe(&described, check, entry, decision->verdict.entries[role]);
    struct chain_details *details = &described.violation.presented.details;
    /* It loads the system's CAs, which is too slow for words that nobody will read. */
    if (peer->occasion != OCCASION_DRY_RUN && !*entry_names(entry))
        peer->methods->name_pins(peer, entry, details->subjects);
    int result = explain_violation(&described.violation, decision->store);
    chain_details_free(details);
    return result;
}

/* Rule 6: the server must pass for every host. It stops at the first that refuses. */
static int pins_enforce(struct tls_peer *peer) {
    bool is_pinned = false;
    for (const struct peer_host *host = peer->hosts.first; host; host = host->next) {
        struct requirements enforced = host_pins_requirements(&host->pins);
        enforced.entries[ENTRY_TRIAL] = NULL;
        if (requirements_pin(&enforced))
            is_pinned = true;
        else if (!enforced.policy)
            continue;

        struct host_check check;
        check_begin(&check, peer, host, enforced);
        check_decide(&check);
        if (!verdict_refuses(&check.decision.verdict))
            continue;
        if (peer->occasion != OCCASION_DRY_RUN)
            check_record(&check);
        return check_explain(&check);
    }
    return is_pinned ? 1 : 0;
}

/* Finds the first host whose report-only entry the server fails, as enforcement would. */
static bool failed_trial_find(struct tls_peer *peer, struct host_check *check) {
    for (const struct peer_host *host = peer->hosts.first; host; host = host->next) {
        if (!host->pins.trial)
            continue;
        struct requirements trial = {.entries[ENTRY_TRIAL] = host->pins.trial,
                                     .policy = host->pins.policy};
        check_begin(check, peer, host, trial);
        check_decide(check);
        if (check->decision.verdict.entries[ENTRY_TRIAL] != FAILURE_NONE)
            return true;
    }
    return false;
}

/* It changes when a report-only entry is set, and is 0 if there is none. */
static uint32_t report_only_pins_hash(const struct peer_hosts *hosts) {
    uint32_t hash = 0;
    for (const struct peer_host *host = hosts->first; host; host = host->next) {
        const struct entry *trial = host->pins.trial;
        if (!trial)
            continue;
        const unsigned char *bytes = (const unsigned char *)trial->pins;
        for (size_t i = 0; i < trial->pin_count * sizeof(struct pin); i++)
            hash = hash * 31 + bytes[i] + (uint32_t)trial->pin_date;
    }
    return hash;
}

/* Rule 7: report-only pins log what they would refuse. The session remembers which have. */
static void trials_record(struct tls_peer *peer) {
    uint32_t hash = report_only_pins_hash(&peer->hosts);
    struct host_check check;
    /* A second guard in the process, with no trial, leaves the first one's hash. */
    if (hash != 0)
        peer->evidence.trials = hash;
    if (failed_trial_find(peer, &check))
        failure_record(&check, check.decision.requirements.entries[ENTRY_TRIAL],
                       check.decision.verdict.entries[ENTRY_TRIAL]);
}

/* Whether the server fails a report-only entry that its full handshake was not held against. */
static bool new_trial_fails(struct tls_peer *peer) {
    struct host_check check;
    if (peer->evidence.trials == report_only_pins_hash(&peer->hosts))
        return false;
    return failed_trial_find(peer, &check);
}

/* The first run of those that end at a trusted CA, and not at one that was merely sent. */
static struct path_list trusted_paths(const struct paths *paths) {
    size_t first = 0;
    while (first < paths->count && paths->items[first].anchors == ANCHOR_SENT)
        first++;
    size_t end = first;
    while (end < paths->count && paths->items[end].anchors != ANCHOR_SENT)
        end++;
    return (struct path_list){paths->items + first, end - first};
}

/* `pinstore learn` hears only of a chain that proves the host that the program meant. */
static void host_learn(struct tls_peer *peer, const struct peer_host *host) {
    const struct paths *paths = &peer->evidence.paths;
    if (host->naming == NAMED_BY_CERTIFICATE)
        return;
    if (!leaf_bears(&peer->leaf, &host->pins.host))
        return;
    if (paths->count == 0)
        tls_peer_search(peer);
    if (trusted_paths(paths).count == 0)
        return;

    struct presented presented = {host->pins.host.name};
    if (peer->methods->describe(peer, &host->pins.host, &presented.details)) {
        /* What it sends beyond the path's intermediates may be a cross-certificate. */
        if (json_array_size(presented.details.served) >= trusted_paths(paths).items[0].chain.count)
            tls_peer_search(peer);
        presented.paths = trusted_paths(paths);
        record_sighting(host->store, &presented);
    }
    chain_details_free(&presented.details);
}

/* It hears of the program and the port, so that it can say what it lacks. */
static void unnamed_host_learn(struct tls_peer *peer) {
    struct pinstore *store = peer->hosts.store;
    struct chain_details details = {0};
    if (!store || !peer->leaf.present || !lookup_is_learning(store))
        return;
    if (peer->methods->describe(peer, &(struct host){0}, &details))
        record_unnamed_sighting(store, details.port);
    chain_details_free(&details);
}

static void hosts_learn(struct tls_peer *peer) {
    bool is_named = false;
    for (const struct peer_host *host = peer->hosts.first; host; host = host->next) {
        is_named |= host->naming != NAMED_BY_CERTIFICATE;
        if (host->pins.learning)
            host_learn(peer, host);
    }
    if (!is_named)
        unnamed_host_learn(peer);
}

int judge(struct tls_peer *peer) {
    int result = pins_enforce(peer);
    switch (peer->occasion) {
    case OCCASION_HANDSHAKE:
        trials_record(peer);
        if (result >= 0)
            hosts_learn(peer);
        break;
    case OCCASION_DRY_RUN:
        peer->trial_pending = new_trial_fails(peer);
        break;
    case OCCASION_REUSE:
        break;
    }
    return result;
}
