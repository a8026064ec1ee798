#include "client/cli/verify/verdict.h"

#include <string.h>

#include "client/core/judge.h"
#include "client/openssl/anchors.h"
#include "client/openssl/certificates.h"

struct judged_chain {
    struct tls_peer peer;
    const struct live_chain *chain;
};

const struct entry *demands_entry(const struct demands *demands, enum demand_role role) {
    struct requirements requirements = host_pins_requirements(&demands->hosts.first->pins);
    const struct entry *entries[ROLE_COUNT] = {
        [ROLE_STORE] = requirements.entries[ENTRY_STORE],
        [ROLE_APP] = requirements.entries[ENTRY_APP],
        [ROLE_TRIAL] = requirements.entries[ENTRY_TRIAL],
        [ROLE_AFTER_EXEMPTION] = demands->after_exemption,
    };
    return entries[role];
}

/* The evidence has every valid path from the start. */
static const char *on_search(struct tls_peer *peer) {
    const struct live_chain *chain = ((struct judged_chain *)peer)->chain;
    return chain->trust == TRUST_INVALID ? chain->fault : NULL;
}

static bool on_describe(struct tls_peer *peer, const struct host *host,
                        struct chain_details *details) {
    (void)peer, (void)host, (void)details;
    return false;
}

/*
 * The program is one that verifies, unless the chain leads to no trusted CA: such a server has only
 * clients that verify nothing, or that have been given its CA. An app's anchors allow for neither.
 */
static void facts_gather(struct judged_chain *judged, bool policy) {
    const struct live_chain *chain = judged->chain;
    struct tls_peer *peer = &judged->peer;
    static const struct tls_peer_methods methods = {.search = on_search, .describe = on_describe};
    bool untrusted = live_chain_is_untrusted(chain);
    peer->occasion = OCCASION_DRY_RUN;
    peer->methods = &methods;
    peer->evidence.verifies_nothing = untrusted && !policy;
    if (!untrusted || !policy)
        peer->evidence.paths = chain->paths;
    certificate_read_leaf(sk_X509_value(chain->served, 0), &peer->leaf);
}

static struct judgement host_judge(struct peer_host *host, struct judged_chain *judged) {
    judged->peer.hosts.first = host;
    struct judgement judgement = {judge(&judged->peer) < 0};
    judged->peer.hosts.first = NULL;
    const char *words = judgement.refused ? pinstore_error(host->store) : "";
    snprintf(judgement.reason, sizeof(judgement.reason), "%.*s", (int)strcspn(words, "\n"), words);
    return judgement;
}

/* With NULL, only the app's anchors are asked for. */
static struct judgement entry_judge(struct peer_host host, struct entry *entry,
                                    struct judged_chain *judged) {
    struct app_policy anchors_alone;
    if (host.pins.policy) {
        anchors_alone = *host.pins.policy;
        anchors_alone.pin_set = NULL;
        host.pins.policy = &anchors_alone;
    }
    host.pins.stored = entry;
    host.pins.trial = NULL;
    return host_judge(&host, judged);
}

/*
 * The server's own certificate is expected to be renewed, unless it is the one that is pinned. So
 * is its issuer's, if that outlasts it and is no cross-certificate.
 */
static bool is_renewed(const struct live_chain *chain, size_t number, size_t place,
                       const struct pin *pinned) {
    const struct chain *path = &chain->paths.items[number].chain;
    X509 *const *certificates = chain->certificates[number];
    if (place > 1 || pin_equal(&path->pins[place], pinned))
        return false;
    if (place == 0)
        return true;
    int64_t end = certificate_not_after(certificates[place]);
    const struct live_key *key = live_chain_key(chain, &path->pins[place]);
    return end >= certificate_not_after(certificates[0]) && key && key->not_after == end;
}

static const X509 *path_limit_find(const struct live_chain *chain, size_t number,
                                   const struct pin *pinned) {
    const X509 *limit = NULL;
    for (size_t place = 0; place < LIMIT_CHAIN && chain->certificates[number][place]; place++) {
        const X509 *each = chain->certificates[number][place];
        if (!is_renewed(chain, number, place, pinned) &&
            (!limit || certificate_not_after(each) < certificate_not_after(limit)))
            limit = each;
    }
    return limit;
}

/* Judges the chain by each of its paths alone, for an entry with a single pin. */
static void paths_try(const struct peer_host *host, struct entry *single,
                      struct judged_chain *judged, struct entry_verdict *verdict) {
    const struct live_chain *chain = judged->chain;
    struct paths *evidence = &judged->peer.evidence.paths;
    size_t count = evidence->count;
    for (size_t i = 0; i < count; i++) {
        const struct path *path = &chain->paths.items[i];
        const X509 *limit = path_limit_find(chain, i, single->pins);
        if (!limit || !pins_contain(path->chain.pins, path->chain.count, single->pins))
            continue;
        if (verdict->path_limit &&
            certificate_not_after(limit) <= certificate_not_after(verdict->path_limit))
            continue;
        *evidence = (struct paths){1, {*path}};
        if (!entry_judge(*host, single, judged).refused) {
            verdict->path = chain->certificates[i];
            verdict->path_limit = limit;
        }
        *evidence = chain->paths;
    }
}

/* A key is a match if the chain passes with no other pinned. */
static struct entry_verdict entry_try(const struct peer_host *host, struct entry entry,
                                      struct judged_chain *judged) {
    entry.report_only = false;
    struct entry_verdict verdict = {entry_judge(*host, &entry, judged)};
    for (size_t i = 0; !verdict.judgement.refused && i < entry.pin_count; i++) {
        const struct live_key *key = live_chain_key(judged->chain, &entry.pins[i]);
        struct entry single = entry;
        single.pins = &entry.pins[i];
        single.pin_count = 1;
        if (!key || entry_judge(*host, &single, judged).refused)
            continue;
        if (!verdict.match || key->not_after > verdict.match->not_after)
            verdict.match = key;
        paths_try(host, &single, judged, &verdict);
    }
    return verdict;
}

static void chain_judge(const struct sources *sources, const struct demands *demands,
                        struct judged_chain *judged, struct chain_verdict *verdict) {
    struct peer_host *host = demands->hosts.first, named = *host;
    named.store = sources->tree ? sources->tree_handle : host->store;
    verdict->pinned = demands_entry(demands, ROLE_STORE) || demands_entry(demands, ROLE_APP);
    /* No pin matters to a chain that the app's anchors refuse. */
    verdict->judgement = entry_judge(named, NULL, judged);
    bool anchored = !verdict->judgement.refused;
    if (anchored)
        verdict->judgement = host_judge(host, judged);
    verdict->by_pin_alone =
        verdict->pinned && !verdict->judgement.refused && judged->peer.evidence.verifies_nothing;
    for (enum demand_role role = 0; role < ROLE_COUNT; role++) {
        const struct entry *entry = demands_entry(demands, role);
        if (entry)
            verdict->entries[role] = anchored ? entry_try(host, *entry, judged)
                                              : (struct entry_verdict){verdict->judgement};
    }
}

static bool app_validate(const struct peer_hosts *hosts, X509_STORE *system,
                         struct live_chain *chain) {
    struct anchors anchors = {0};
    bool whole =
        anchors_load(&anchors, hosts) &&
        live_chain_validate(chain, &hosts->first->pins.host,
                            &(struct live_anchors){anchors.system ? system : NULL, anchors.listed});
    anchors_free(&anchors);
    return whole;
}

int verdict_reach(const struct sources *sources, const struct demands *demands, X509_STORE *system,
                  struct live_chain *chain, struct chain_verdict *verdict) {
    bool policy = hosts_have_policy(&demands->hosts);
    struct judged_chain *judged = calloc(1, sizeof(*judged));
    if (!judged || (policy && !app_validate(&demands->hosts, system, chain))) {
        free(judged);
        return error_memory(&sources->cli->error);
    }
    *verdict = (struct chain_verdict){0};
    judged->chain = chain;
    facts_gather(judged, policy);
    chain_judge(sources, demands, judged, verdict);
    leaf_free(&judged->peer.leaf);
    free(judged);
    return 0;
}
