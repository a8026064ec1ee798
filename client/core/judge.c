#include "client/core/judge.h"

#include "client/core/explain.h"
#include "client/core/result.h"
#include "common/app.h"
#include "common/rule.h"

/* One thing that a server must meet, and how it fared. */
struct check {
    const struct host_rules *host;
    /* NULL for the trust anchors of the app's policy. */
    const struct entry *entry;
    /* The valid paths that count for it. */
    struct chains *chains;
    bool pins_overridden;
    /* After a failure: NULL if a valid chain for the right name has the wrong keys. */
    const char *cause;
};

void server_anchor_sent(const struct server *server, const struct rules *rules, struct pool *pool) {
    for (size_t i = 1; server->evidence.verifies_nothing && i < pool->count; i++)
        if (rules_admin_pinned(rules, &pool->members[i].pin))
            pool->members[i].anchors |= ANCHOR_SENT;
}

static void server_search(struct server *server, const struct rules *rules) {
    if (!server->searched)
        server->fault = server->search(server, rules);
    server->searched = true;
}

static const char *name_fault(const struct host *host) {
    return host->is_address ? "IP address mismatch" : "hostname mismatch";
}

/* The certificate must bear a name that the program verifies, or else the SNI name. */
static const char *names_fault(const struct rules *rules, const struct leaf *leaf) {
    const struct host_rules *verified = NULL, *sni = NULL;
    for (const struct host_rules *host = rules->first; host; host = host->next) {
        if (host->naming == NAMED_BY_SNI)
            sni = host;
        else if (host->naming == NAMED_AS_VERIFIED && leaf_bears(leaf, &host->answer.host))
            return NULL;
        else if (host->naming == NAMED_AS_VERIFIED)
            verified = host;
    }
    if (verified)
        return name_fault(&verified->answer.host);
    return !sni || leaf_bears(leaf, &sni->answer.host) ? NULL : name_fault(&sni->answer.host);
}

/* An admin's pin is proof enough for a program that verifies nothing. */
static bool pin_is_proof(const struct check *check, const struct server *server,
                         const struct pin *pin) {
    const struct entry *entry = check->entry;
    return server->evidence.verifies_nothing && entry && entry->source == SOURCE_ADMIN &&
           pins_contain(entry->pins, entry->pin_count, pin) &&
           !pins_contain(entry->forbidden, entry->forbidden_count, pin);
}

static void chains_choose(struct check *check, const struct server *server) {
    const struct paths *paths = &server->evidence.paths;
    check->chains->count = 0;
    for (size_t i = 0; i < paths->chains.count; i++) {
        const struct chain *chain = &paths->chains.items[i];
        struct app_anchoring app =
            app_policy_anchoring(check->host->policy, chain, paths->anchors[i] & ANCHOR_SYSTEM);
        check->pins_overridden |= app.overrides_pins;
        if (check->host->policy ? app.trusted
                                : paths->anchors[i] != ANCHOR_SENT ||
                                      pin_is_proof(check, server, &chain->pins[chain->count - 1]))
            check->chains->items[check->chains->count++] = *chain;
    }
}

static const char *chains_fault(const struct check *check, const struct server *server) {
    if (check->chains->count > 0)
        return NULL;
    return server->fault ? server->fault : "its certificate does not lead to a trusted CA";
}

static bool check_holds(struct check *check, const struct rules *rules,
                        const struct server *server) {
    if (server->leaf.present && pin_is_proof(check, server, &server->leaf.pin))
        return true;
    chains_choose(check, server);
    check->cause = chains_fault(check, server);
    if (!check->cause && !server->name_may_follow)
        check->cause = names_fault(rules, &server->leaf);
    return !check->cause &&
           (check->pins_overridden || rule_chains_pass(check->entry, check->chains));
}

static int check_explain(const struct check *check, const struct presented *presented) {
    const char *app = check->host->store->app;
    if (!check->entry)
        return explain_anchors(presented->host, app, check->host->policy, check->cause);
    return explain_violation(presented, check->entry, app, check->cause);
}

/* Returns 0, or a failure in words. A report-only entry is logged, and never fails. */
static int check_fail(const struct check *check, struct server *server, bool logged) {
    const struct host *host = &check->host->answer.host;
    const struct entry *entry = check->entry;
    struct chain own = {server->leaf.present, {server->leaf.pin}};
    struct presented presented = {host->name, check->chains->count ? check->chains->items : &own};
    /* A daemon that has not answered one call is not waited for a second time. */
    int bypassed = check->cause ? 0 : ask_bypassed(check->host->store, host->name, check->chains);
    if (bypassed > 0)
        return 0;
    if (server->describe(server, host, &presented.details) && logged && bypassed == 0)
        ask_record(check->host->store, &presented,
                   !entry || entry->source == SOURCE_APP ? "app"
                   : entry->report_only                  ? "trial"
                                                         : "store",
                   check->cause);
    if (logged && entry && !entry->report_only && !*entry_names(entry))
        server->name_pins(server, entry, presented.details.subjects);
    int result = entry && entry->report_only ? 0 : check_explain(check, &presented);
    chain_details_free(&presented.details);
    return result;
}

static bool check_passes(struct check *check, const struct rules *rules, struct server *server) {
    if (check_holds(check, rules, server))
        return true;
    server_search(server, rules);
    if (check_holds(check, rules, server))
        return true;
    if (server->search_fully && !server->searched_fully)
        server->fault = server->search_fully(server, rules);
    server->searched_fully = true;
    return check_holds(check, rules, server);
}

static int entry_enforce(const struct host_rules *host, const struct entry *entry,
                         const struct rules *rules, struct server *server) {
    struct check check = {host, entry, &server->chosen};
    return check_passes(&check, rules, server)
               ? 0
               : check_fail(&check, server, server->occasion != OCCASION_RESUMPTION);
}

/* The store's entry is explained last, so that its words stand if both fail. */
static int host_enforce(const struct host_rules *host, const struct rules *rules,
                        struct server *server) {
    int result = host->policy ? entry_enforce(host, NULL, rules, server) : 0;
    if (result < 0)
        return result;
    int app = host->app_entry ? entry_enforce(host, host->app_entry, rules, server) : 0;
    result = host->answer.entry ? entry_enforce(host, host->answer.entry, rules, server) : 0;
    if (result == 0 && host->answer.own)
        result = entry_enforce(host, host->answer.own, rules, server);
    return result < 0 ? result : app;
}

static uint32_t trials_mark(const struct rules *rules) {
    uint32_t mark = 0;
    for (const struct host_rules *host = rules->first; host; host = host->next) {
        const struct entry *trial = host->answer.trial;
        for (size_t i = 0; trial && i < trial->pin_count * sizeof(struct pin); i++)
            mark = mark * 31 + ((const unsigned char *)trial->pins)[i] + (uint32_t)trial->pin_date;
    }
    return mark;
}

/* As enforcement would, it stops at the first host that fails. */
static void trials_run(const struct rules *rules, struct server *server) {
    uint32_t mark = trials_mark(rules);
    if (server->occasion == OCCASION_HANDSHAKE)
        /* A second guard in the process, with no trial, leaves the first one's mark. */
        server->evidence.trials = mark ? mark : server->evidence.trials;
    else if (server->occasion == OCCASION_REUSE || server->evidence.trials == mark)
        return;
    for (const struct host_rules *host = rules->first; host; host = host->next) {
        struct check check = {host, host->answer.trial, &server->chosen};
        if (!check.entry || check_passes(&check, rules, server))
            continue;
        server->trial_pending = server->occasion != OCCASION_HANDSHAKE;
        if (!server->trial_pending)
            check_fail(&check, server, true);
        return;
    }
}

/* A program that verifies nothing is not held up to load the system's CAs. */
static void host_observe(const struct host_rules *host, const struct rules *rules,
                         struct server *server) {
    const struct paths *paths = &server->evidence.paths;
    if (host->naming == NAMED_BY_CERTIFICATE || !leaf_bears(&server->leaf, &host->answer.host))
        return;
    if (paths->chains.count == 0 && !server->evidence.verifies_nothing)
        server_search(server, rules);
    struct presented presented = {host->answer.host.name, paths->chains.items};
    if (paths->chains.count > 0 && paths->anchors[0] != ANCHOR_SENT &&
        server->describe(server, &host->answer.host, &presented.details))
        ask_observe(host->store, &presented);
    chain_details_free(&presented.details);
}

int judge(const struct rules *rules, struct server *server) {
    int verdict = 0;
    for (const struct host_rules *host = rules->first; host && verdict >= 0; host = host->next) {
        int result = host_enforce(host, rules, server);
        verdict = result < 0 ? result
                             : verdict || host->answer.entry || host->answer.own || host->app_entry;
    }
    trials_run(rules, server);
    for (const struct host_rules *host = rules->first; host && verdict >= 0; host = host->next)
        if (host->answer.learning && server->occasion == OCCASION_HANDSHAKE)
            host_observe(host, rules, server);
    return verdict;
}

/* The daemon goes on to hold the chains against the pins in force. */
int judge_header(const struct rules *rules, struct server *server, const char *header,
                 unsigned flags) {
    struct check check = {rules->first, NULL, &server->chosen};
    if (!check.host || check.host->naming == NAMED_BY_CERTIFICATE ||
        check.host->answer.host.is_address)
        return result_set(PINSTORE_IGNORED,
                          "the connection has no host name, and an IP address is never "
                          "pinned (RFC 7469 section 2.3.3)");
    const struct host *host = &check.host->answer.host;
    server_search(server, rules);
    chains_choose(&check, server);
    if (check.host->policy && server->evidence.paths.chains.count > 0 &&
        (check.chains->count == 0 || check.pins_overridden))
        return result_set(PINSTORE_IGNORED,
                          "the chain ends at an anchor that the app %s (RFC 7469 section 2.6)",
                          check.pins_overridden ? "lets override pins" : "does not trust");
    const char *fault = chains_fault(&check, server);
    if (fault || !leaf_bears(&server->leaf, host))
        return result_set(PINSTORE_IGNORED,
                          "the connection had a TLS error: %s (RFC 7469 section 2.5)",
                          fault ? fault : name_fault(host));
    struct presented presented = {host->name, check.chains->items, .all = check.chains};
    int result =
        !(flags & PINSTORE_REPORT_ONLY) || server->describe(server, host, &presented.details)
            ? ask_note(check.host->store, &presented, header, flags)
            : result_memory();
    chain_details_free(&presented.details);
    return result;
}
