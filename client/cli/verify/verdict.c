#include "client/cli/verify/verdict.h"

#include <string.h>

#include "client/core/judge.h"
#include "client/openssl/anchors.h"
#include "client/openssl/certificates.h"

struct judged_chain {
    struct server facts;
    const struct live_chain *chain;
};

const struct entry *demands_entry(const struct demands *demands, enum role role) {
    const struct host_rules *host = demands->rules.first;
    const struct entry *entries[ROLE_COUNT] = {
        [ROLE_STORE] = host->answer.entry,
        [ROLE_APP] = host->app_entry,
        [ROLE_TRIAL] = host->answer.trial,
        [ROLE_AFTER_EXEMPTION] = demands->after_exemption,
    };
    return entries[role];
}

/* The evidence has every valid path from the start. */
static const char *on_search(struct server *facts, const struct rules *rules) {
    const struct live_chain *chain = ((struct judged_chain *)facts)->chain;
    (void)rules;
    return chain->trust == TRUST_INVALID ? chain->fault : NULL;
}

static bool on_describe(struct server *facts, const struct host *host,
                        struct chain_details *details) {
    (void)facts, (void)host, (void)details;
    return false;
}

/*
 * The program is one that verifies, unless the chain leads to no trusted CA: such a server has only
 * clients that verify nothing, or that have been given its CA. An app's anchors allow for neither.
 */
static void facts_gather(struct judged_chain *judged, bool policy) {
    const struct live_chain *chain = judged->chain;
    struct server *facts = &judged->facts;
    bool untrusted = live_chain_is_untrusted(chain);
    /* The occasion that leaves no trace. */
    facts->occasion = OCCASION_RESUMPTION;
    facts->search = on_search;
    facts->describe = on_describe;
    facts->evidence.verifies_nothing = untrusted && !policy;
    if (!untrusted || !policy)
        facts->evidence.paths = chain->paths;
    certificate_read_leaf(sk_X509_value(chain->served, 0), &facts->leaf);
}

static struct judgement host_judge(struct host_rules *host, struct judged_chain *judged) {
    struct judgement judgement = {judge(&(struct rules){host}, &judged->facts) < 0};
    const char *words = judgement.refused ? pinstore_error(host->store) : "";
    snprintf(judgement.reason, sizeof(judgement.reason), "%.*s", (int)strcspn(words, "\n"), words);
    return judgement;
}

/* With NULL, only the app's anchors are asked for. */
static struct judgement entry_judge(struct host_rules host, struct entry *entry,
                                    struct judged_chain *judged) {
    host.answer.entry = entry;
    host.answer.trial = host.app_entry = NULL;
    return host_judge(&host, judged);
}

/* A key is a match if the chain passes with no other pinned. */
static struct entry_verdict entry_try(const struct host_rules *host, struct entry entry,
                                      struct judged_chain *judged) {
    entry.report_only = false;
    struct entry_verdict verdict = {entry_judge(*host, &entry, judged)};
    for (size_t i = 0; !verdict.judgement.refused && i < entry.pin_count; i++) {
        const struct live_key *key = live_chain_key(judged->chain, &entry.pins[i]);
        struct entry single = entry;
        single.pins = &entry.pins[i];
        single.pin_count = 1;
        if (key && (!verdict.match || key->not_after > verdict.match->not_after) &&
            !entry_judge(*host, &single, judged).refused)
            verdict.match = key;
    }
    return verdict;
}

static void chain_judge(const struct sources *sources, const struct demands *demands,
                        struct judged_chain *judged, struct verdict *verdict) {
    struct host_rules *host = demands->rules.first, named = *host;
    named.store = sources->tree ? sources->tree_handle : host->store;
    verdict->pinned = host->answer.entry || host->app_entry;
    /* No pin matters to a chain that the app's anchors refuse. */
    verdict->judgement = entry_judge(named, NULL, judged);
    bool anchored = !verdict->judgement.refused;
    if (anchored)
        verdict->judgement = host_judge(host, judged);
    verdict->by_pin_alone =
        verdict->pinned && !verdict->judgement.refused && judged->facts.evidence.verifies_nothing;
    for (enum role role = 0; role < ROLE_COUNT; role++) {
        const struct entry *entry = demands_entry(demands, role);
        if (entry)
            verdict->entries[role] = anchored ? entry_try(host, *entry, judged)
                                              : (struct entry_verdict){verdict->judgement};
    }
}

static bool app_validate(const struct rules *rules, X509_STORE *system, struct live_chain *chain) {
    struct anchors anchors = {0};
    bool whole =
        anchors_load(&anchors, rules) &&
        live_chain_validate(chain, &rules->first->answer.host,
                            &(struct live_anchors){anchors.system ? system : NULL, anchors.listed});
    anchors_free(&anchors);
    return whole;
}

int verdict_reach(const struct sources *sources, const struct demands *demands, X509_STORE *system,
                  struct live_chain *chain, struct verdict *verdict) {
    bool policy = rules_have_policy(&demands->rules);
    struct judged_chain *judged = calloc(1, sizeof(*judged));
    if (!judged || (policy && !app_validate(&demands->rules, system, chain))) {
        free(judged);
        return error_memory(&sources->cli->error);
    }
    *verdict = (struct verdict){0};
    judged->chain = chain;
    facts_gather(judged, policy);
    chain_judge(sources, demands, judged, verdict);
    leaf_free(&judged->facts.leaf);
    free(judged);
    return 0;
}
