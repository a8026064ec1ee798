#include "client/core/judge.h"

#include <openssl/x509v3.h>

#include "client/core/explain.h"
#include "client/core/result.h"
#include "client/openssl/guard.h"
#include "common/app.h"
#include "common/date.h"
#include "common/rule.h"

int rules_get(struct pinstore *store, const char *name, struct rules *rules) {
    struct error error;
    *rules = (struct rules){0};
    int result = handle_enter(store);
    if (result < 0)
        return result;
    /* The store never pins an address, so it need not be asked about one. */
    bool address = name && host_canonicalize(name, &rules->answer.host, &error) == 0 &&
                   rules->answer.host.is_address;
    if (name && !address && ask_lookup(store, name, NULL, &rules->answer, &error) < 0)
        return result_from_error(&error);
    if (!store->app)
        return 0;
    rules->policy = ask_policy(store, name ? rules->answer.host.name : NULL, &error);
    if (!rules->policy ||
        app_policy_entry(rules->policy, date_now(), &rules->app_entry, &error) < 0)
        return result_from_error(&error);
    return 0;
}

void rules_free(struct rules *rules) {
    answer_free(&rules->answer);
    json_decref(rules->policy);
    free(rules->app_entry);
}

bool rules_bind(const struct rules *rules) {
    return rules->answer.entry || rules->policy;
}

int judge_certificate(const struct host *host, const struct evidence *evidence, X509 *leaf) {
    if (evidence->fault != X509_V_OK)
        return evidence->fault;
    if (host->is_address)
        return leaf && X509_check_ip_asc(leaf, host->name, 0) == 1 ? X509_V_OK
                                                                   : X509_V_ERR_IP_ADDRESS_MISMATCH;
    if (leaf && X509_check_host(leaf, host->name, host->length,
                                X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, NULL) == 1)
        return X509_V_OK;
    return X509_V_ERR_HOSTNAME_MISMATCH;
}

static const char *fault_in_words(int fault) {
    return fault == X509_V_ERR_UNSPECIFIED ? "no certificate was verified"
                                           : X509_verify_cert_error_string(fault);
}

static int anchors_refuse(const struct pinstore *store, const struct rules *rules, int fault) {
    struct error error;
    error_invalid(&error, "%s has no valid chain to a trust anchor of the app %s (%s)%s%s",
                  *rules->answer.host.name ? rules->answer.host.name : "the server", store->app,
                  json_get_text(json_object_get(rules->policy, "trustAnchors"), "origin"),
                  fault ? ": " : "", fault ? fault_in_words(fault) : "");
    return result_set(PINSTORE_ERROR_VIOLATION, "%s", error.text);
}

static int pins_judge(struct pinstore *store, const struct rules *rules,
                      const struct hearing *hearing) {
    const struct answer *answer = &rules->answer;
    const struct chain *chain = &hearing->evidence->chain;
    const struct entry *failed = !rule_chain_passes(answer->entry, chain)      ? answer->entry
                                 : !rule_chain_passes(rules->app_entry, chain) ? rules->app_entry
                                                                               : NULL;
    bool trial_failed =
        hearing->occasion == OCCASION_HANDSHAKE && !rule_chain_passes(answer->trial, chain) &&
        judge_certificate(&answer->host, hearing->evidence, hearing->leaf) == X509_V_OK;
    int pinned = answer->entry || rules->app_entry;
    if (!failed && !trial_failed)
        return pinned;

    struct presented presented = {answer->host.name,
                                  chain,
                                  guard_port(hearing->ssl, &answer->host),
                                  hearing->served,
                                  hearing->validated,
                                  hearing->occasion == OCCASION_RESUMPTION};
    /* The daemon has the last word, since it knows bypass-ca/, and it logs and reports. */
    int result = ask_check(store, &presented, NULL);
    if (result >= PINSTORE_ERROR_VIOLATION)
        return result;
    result_clear();
    return failed ? explain_violation(&presented, failed, store->app) : pinned;
}

int judge(struct pinstore *store, const struct rules *rules, const struct hearing *hearing) {
    const struct evidence *evidence = hearing->evidence;
    struct app_anchoring anchoring =
        app_policy_anchoring(rules->policy, &evidence->chain, evidence->system_anchor);
    if (rules->policy && !anchoring.trusted)
        return anchors_refuse(store, rules, evidence->fault);
    bool pinned = rules->answer.entry || rules->app_entry;
    int fault =
        pinned ? judge_certificate(&rules->answer.host, evidence, hearing->leaf) : X509_V_OK;
    if (fault != X509_V_OK)
        return result_set(PINSTORE_ERROR_VIOLATION,
                          "%s is pinned, so a TLS error is fatal even with verification off: %s",
                          rules->answer.host.name, fault_in_words(fault));
    return anchoring.overrides_pins ? pinned : pins_judge(store, rules, hearing);
}
