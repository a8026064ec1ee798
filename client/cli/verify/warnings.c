#include "client/cli/verify/warnings.h"

#include "client/cli/live/describe.h"
#include "client/cli/operators.h"
#include "client/cli/output.h"
#include "common/date.h"
#include "common/entry_json.h"

struct when {
    char text[80];
};

static struct when when_format(int64_t date) {
    struct when out;
    snprintf(out.text, sizeof(out.text), "%s (%s)", span_from_now(date).text,
             date_format(date).text);
    return out;
}

/* Takes the text. Two chains may give the same warning. */
static bool warning_add(json_t *warnings, json_t *text) {
    if (!json_array_has(warnings, text))
        return json_array_append_new(warnings, text) == 0;
    json_decref(text);
    return true;
}

static bool lapse_warn(json_t *warnings, const char *kind, const char *host, int64_t end,
                       int64_t horizon) {
    return end > horizon ||
           warning_add(warnings,
                       json_sprintf("the pins of %s (%s) %s %s", host, kind,
                                    end > date_now() ? "lapse" : "lapsed", when_format(end).text));
}

static bool entry_warn(json_t *warnings, const struct entry *entry, int64_t horizon) {
    return !entry ||
           lapse_warn(warnings, entry_kind(entry), entry->host, entry->expiration_date, horizon);
}

/* Even one that has expired. */
static bool pin_set_warn(json_t *warnings, const struct app_policy *policy, int64_t horizon) {
    return !policy || entry_warn(warnings, policy->pin_set, horizon);
}

static bool match_warn(json_t *warnings, const struct live_key *key, int64_t horizon) {
    return !key || key->not_after > horizon ||
           warning_add(warnings, json_sprintf("the certificate with the pinned key %s (%s) %s %s",
                                              pin_format(&key->pin).text,
                                              certificate_subject(key->certificate).text,
                                              key->not_after > date_now() ? "expires" : "expired",
                                              when_format(key->not_after).text));
}

static bool path_end_warn(json_t *warnings, const struct entry_verdict *verdict, int64_t horizon) {
    const X509 *limit = verdict->path_limit;
    if (!limit || certificate_not_after(limit) > horizon)
        return true;
    /* That has its own warning. */
    if (verdict->match && X509_cmp(limit, verdict->match->certificate) == 0)
        return true;
    return warning_add(
        warnings, json_sprintf("the last path to a pin ends %s, with the certificate of \"%s\" "
                               "from \"%s\"",
                               when_format(certificate_not_after(limit)).text,
                               certificate_subject(limit).text, certificate_issuer(limit).text));
}

/* Whatever the horizon. Certificates that are made together differ by moments, so it takes a day.
 */
static bool early_cas_warn(json_t *warnings, const struct entry_verdict *verdict, int64_t horizon) {
    X509 *const *path = verdict->path;
    for (size_t i = 1; path && i < LIMIT_CHAIN && path[i]; i++) {
        int64_t end = certificate_not_after(path[i]);
        bool is_told = path[i] == verdict->path_limit && end <= horizon;
        if (is_told || end > certificate_not_after(path[0]) - DAY)
            continue;
        json_t *text = json_sprintf("the CA certificate of \"%s\" from \"%s\" expires %s, before "
                                    "the server's own",
                                    certificate_subject(path[i]).text,
                                    certificate_issuer(path[i]).text, when_format(end).text);
        if (!warning_add(warnings, text))
            return false;
    }
    return true;
}

/* Whether the pins below the exemption come back by then. */
static bool exemption_ends_by(const struct demands *demands, int64_t horizon) {
    int64_t end = demands->exemption->expiration_date;
    return end <= horizon && end < demands->after_exemption->expiration_date;
}

/* A check of all the pins must not pass because those that fail are turned off. */
static bool exemption_warn(const struct outlook *outlook) {
    const struct demands *demands = outlook->demands;
    bool whole = true;
    for (size_t i = 0; whole && i < outlook->server->chain_count; i++)
        if (outlook->verdicts[i].entries[ROLE_AFTER_EXEMPTION].judgement.refused &&
            !exemption_ends_by(demands, outlook->horizon))
            whole = warning_add(outlook->warnings,
                                json_sprintf("it is exempt from the pins of %s, which would refuse "
                                             "the %s. Set the right pins for it",
                                             demands->after_exemption->host,
                                             describe_origin(&outlook->server->chains[i]).text));
    return whole;
}

static bool chain_warn(const struct outlook *outlook, size_t number) {
    int64_t horizon = outlook->horizon;
    const struct entry_verdict *entries = outlook->verdicts[number].entries;
    const struct entry *exemption = outlook->demands->exemption;
    struct description origin = describe_origin(&outlook->server->chains[number]);
    bool whole = true;
    for (enum demand_role role = 0; role < ROLE_AFTER_EXEMPTION; role++) {
        whole &= match_warn(outlook->warnings, entries[role].match, horizon);
        whole &= path_end_warn(outlook->warnings, &entries[role], horizon);
        whole &= early_cas_warn(outlook->warnings, &entries[role], horizon);
    }
    if (entries[ROLE_TRIAL].judgement.refused)
        whole &= warning_add(outlook->warnings,
                             json_sprintf("the report-only pins would refuse the %s, once enforced",
                                          origin.text));
    if (entries[ROLE_AFTER_EXEMPTION].judgement.refused &&
        exemption_ends_by(outlook->demands, horizon))
        whole &= warning_add(
            outlook->warnings,
            json_sprintf("the exemption ends %s, and the pins of %s will then refuse the %s",
                         when_format(exemption->expiration_date).text,
                         outlook->demands->after_exemption->host, origin.text));
    return whole;
}

static bool dates_warn(const struct outlook *outlook) {
    int64_t horizon = outlook->horizon;
    const struct demands *demands = outlook->demands;
    bool whole = entry_warn(outlook->warnings, demands_entry(demands, ROLE_STORE), horizon) &&
                 entry_warn(outlook->warnings, demands_entry(demands, ROLE_TRIAL), horizon) &&
                 entry_warn(outlook->warnings, demands->lapsed, horizon) &&
                 pin_set_warn(outlook->warnings, demands->hosts.first->pins.policy, horizon);
    for (size_t i = 0; whole && i < outlook->server->chain_count; i++)
        whole = chain_warn(outlook, i);
    return whole;
}

/* The root's own date is all that tells whether the admin could have known of it. */
static bool is_issued_since(const struct authority *root, int64_t date) {
    struct tm start;
    return ASN1_TIME_to_tm(X509_get0_notBefore(root->certificate), &start) && timegm(&start) > date;
}

/* One root alone may have been chosen on purpose. Several stand for their operator. */
static bool means_operator(const struct entry *entry, const char *name) {
    size_t count = 0;
    for (size_t i = 0; i < entry->pin_count; i++)
        count += strcmp(operator_of_key(&entry->pins[i]).text, name) == 0;
    return *entry_operators(entry) || count > 1;
}

static bool operator_warn(const struct outlook *outlook, const struct entry *entry,
                          const char *name) {
    bool is_meant = means_operator(entry, name);
    long long passed_over = 0;
    for (const struct authority *root = NULL; (root = operator_next_root(name, root));) {
        if (pins_contain(entry->pins, entry->pin_count, &root->pin) ||
            pins_contain(entry->forbidden, entry->forbidden_count, &root->pin))
            continue;
        if (!is_meant && !is_issued_since(root, entry->pin_date)) {
            passed_over++;
            continue;
        }
        json_t *text = json_sprintf(
            "the system has a root of %s that the pins of %s lack: %s. To add it: pinstore suggest "
            "--renew FILE, or pinstore set with --operator %s. To do without: --operator none",
            name, entry->host, named_pin(&root->pin, "").text, name);
        if (!warning_add(outlook->warnings, text))
            return false;
    }
    if (passed_over == 0)
        return true;
    return warning_add(outlook->server->notes,
                       json_sprintf("the pins of %s lack %lld %s of %s; see pinstore operators %s",
                                    entry->host, passed_over, plural(passed_over, "root", "roots"),
                                    name, name));
}

static int operators_warn(struct cli *cli, const struct outlook *outlook,
                          const struct entry *entry) {
    if (!entry || entry->source == SOURCE_NOTED || (!*entry_operators(entry) && !outlook->horizon))
        return 0;
    if (operators_load(cli) < 0)
        return -1;
    json_t *names = entry_operators_to_json(entry);
    bool whole = names != NULL;
    for (size_t i = 0; whole && i < json_array_size(names); i++) {
        struct operator_name name;
        struct error why;
        if (operator_find(json_string_value(json_array_get(names, i)), &name, &why) < 0)
            whole = warning_add(outlook->server->notes, json_string(why.text));
        else
            whole = operator_warn(outlook, entry, name.text);
    }
    for (size_t i = 0; whole && !*entry_operators(entry) && i < entry->pin_count; i++) {
        struct operator_name name = operator_of_key(&entry->pins[i]);
        whole = !*name.text || operator_warn(outlook, entry, name.text);
    }
    json_decref(names);
    return whole ? 0 : error_memory(&cli->error);
}

int warnings_gather(struct cli *cli, const struct outlook *outlook) {
    if (cli->option[OPTION_ALL] && !exemption_warn(outlook))
        return error_memory(&cli->error);
    if (outlook->horizon && !dates_warn(outlook))
        return error_memory(&cli->error);
    if (operators_warn(cli, outlook, demands_entry(outlook->demands, ROLE_STORE)) < 0)
        return -1;
    return operators_warn(cli, outlook, demands_entry(outlook->demands, ROLE_TRIAL));
}
