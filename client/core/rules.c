#include "client/core/rules.h"

#include <string.h>

#include "client/core/result.h"
#include "common/app.h"
#include "common/date.h"

/* Stands for the hosts that a wildcard covers and that have no entry of their own. */
#define ANY_LABEL "_wildcard"

struct gathering {
    struct pinstore *store;
    struct host_rules **end;
    struct error error;
};

static void host_free(struct host_rules *host) {
    answer_free(&host->answer);
    json_decref(host->policy);
    free(host->app_entry);
    free(host);
}

/* 1, or 0 if the name is not a host's. */
static int host_look_up(struct gathering *gathering, const char *name, struct host_rules *host) {
    struct error *error = &gathering->error;
    struct answer *answer = &host->answer;
    bool valid = name && host_canonicalize(name, &answer->host, error) == 0;
    if (name && !valid && host_is_ascii(name))
        return 0;
    /* The store never pins an address, so it need not be asked about one. */
    if (name && !(valid && answer->host.is_address) &&
        ask_lookup(host->store, name, false, answer, error) < 0)
        return !valid && error->kind == ERROR_INVALID ? 0 : -1;
    if (!host->store->app)
        return 1;
    host->policy = ask_policy(host->store, name ? answer->host.name : NULL, error);
    return host->policy && app_policy_entry(host->policy, date_now(), &host->app_entry, error) == 0
               ? 1
               : -1;
}

/* Returns as host_look_up() does. */
static int host_add(struct gathering *gathering, const char *name, enum naming naming) {
    struct host_rules *host = calloc(1, sizeof(*host));
    if (!host)
        return error_memory(&gathering->error);
    host->store = gathering->store;
    host->naming = naming;
    int result = host_look_up(gathering, name, host);
    if (result <= 0 || (naming == NAMED_BY_CERTIFICATE && !host->answer.entry &&
                        !host->answer.own && !host->answer.trial && !host->policy)) {
        host_free(host);
        return result;
    }
    *gathering->end = host;
    gathering->end = &host->next;
    return 1;
}

/* 1 if the connection says which hosts it is for. ".example" to SSL_set1_host() does not. */
static int named_add(struct gathering *gathering, const struct names *names) {
    bool sni_verified = false;
    for (const char *name = NULL; (name = list_next(&names->verified, name));)
        sni_verified |= strcasecmp(name, names->sni) == 0;
    int result = *names->sni ? host_add(gathering, names->sni,
                                        sni_verified ? NAMED_AS_VERIFIED : NAMED_BY_SNI)
                             : 0;
    if (result >= 0 && names->verified.length > 0 && !sni_verified)
        result = 1;
    for (const char *name = NULL; result >= 0 && (name = list_next(&names->verified, name));) {
        int added =
            strcasecmp(name, names->sni) == 0 ? 1 : host_add(gathering, name, NAMED_AS_VERIFIED);
        result = added < result ? added : result;
    }
    return result;
}

static int borne_add(struct gathering *gathering, const struct buffer *list, json_t *domains) {
    for (const char *name = NULL; (name = list_next(list, name));) {
        struct host domain;
        char any[sizeof(ANY_LABEL) + sizeof(domain.name)];
        bool wildcard = wildcard_domain(name, &domain);
        if (wildcard && json_object_set_new_nocheck(domains, domain.name, json_true()) < 0)
            return error_memory(&gathering->error);
        snprintf(any, sizeof(any), ANY_LABEL ".%s", wildcard ? domain.name : "");
        if (host_is_ascii(name) &&
            host_add(gathering, wildcard ? any : name, NAMED_BY_CERTIFICATE) < 0)
            return -1;
    }
    return 0;
}

static int below_add(struct gathering *gathering, const json_t *domains) {
    json_t *hosts = ask_below(gathering->store, domains, &gathering->error);
    int result = hosts ? 0 : -1;
    for (size_t i = 0; result >= 0 && i < json_array_size(hosts); i++)
        result =
            host_add(gathering, json_string_value(json_array_get(hosts, i)), NAMED_BY_CERTIFICATE);
    json_decref(hosts);
    return result;
}

static int leaf_add(struct gathering *gathering, const struct leaf *leaf) {
    json_t *domains = json_object();
    int result = borne_add(gathering, &leaf->dns_names, domains) < 0 ||
                         borne_add(gathering, &leaf->addresses, domains) < 0 ||
                         borne_add(gathering, &leaf->common_names, domains) < 0 ||
                         (json_object_size(domains) > 0 && below_add(gathering, domains) < 0)
                     ? -1
                     : 0;
    json_decref(domains);
    return result;
}

static bool has_domain_config(const struct host_rules *host) {
    return json_is_object(json_object_get(host->policy, "domain"));
}

/*
 * An app may have trust anchors for the very address that was dialled. The base policy's anchors
 * are then not asked of the certificate as well, for each other name that it happens to bear.
 */
static void base_policy_waive(struct host_rules *first, const char *address) {
    const struct host_rules *dialled = first;
    while (dialled &&
           (strcmp(dialled->answer.host.name, address) != 0 || !has_domain_config(dialled)))
        dialled = dialled->next;
    for (struct host_rules *host = first; dialled && host; host = host->next) {
        if (host->naming == NAMED_BY_CERTIFICATE && !has_domain_config(host)) {
            json_decref(host->policy);
            host->policy = NULL;
        }
    }
}

static int store_gather(struct gathering *gathering, const struct names *names,
                        const struct leaf *leaf, const char *address) {
    struct host_rules **first = gathering->end;
    int named = named_add(gathering, names);
    if (named != 0)
        return named;
    if (leaf_add(gathering, leaf) < 0)
        return -1;
    base_policy_waive(*first, address);
    return *first || !gathering->store->app ? 0 : host_add(gathering, NULL, NAMED_BY_CERTIFICATE);
}

int rules_get(struct pinstore *store, const struct names *names, const struct leaf *leaf,
              const char *address, struct rules *rules) {
    struct gathering gathering = {store, &rules->first};
    rules->first = NULL;
    int result = handle_enter(store);
    if (result < 0)
        return result;
    if (names->verified.failed || leaf->dns_names.failed || leaf->addresses.failed ||
        leaf->common_names.failed)
        return result_memory();
    for (; gathering.store; gathering.store = gathering.store->also)
        if (store_gather(&gathering, names, leaf, address) < 0)
            return result_from_error(&gathering.error);
    return 0;
}

void rules_free(struct rules *rules) {
    while (rules->first) {
        struct host_rules *host = rules->first;
        rules->first = host->next;
        host_free(host);
    }
}

bool rules_bind(const struct rules *rules) {
    for (const struct host_rules *host = rules->first; host; host = host->next)
        if (host->answer.entry || host->answer.own || host->policy)
            return true;
    return false;
}

bool rules_have_pins(const struct rules *rules) {
    for (const struct host_rules *host = rules->first; host; host = host->next)
        if (host->answer.trial)
            return true;
    return rules_bind(rules);
}

bool rules_have_policy(const struct rules *rules) {
    for (const struct host_rules *host = rules->first; host; host = host->next)
        if (host->policy)
            return true;
    return false;
}

bool rules_are_learning(const struct rules *rules) {
    for (const struct host_rules *host = rules->first; host; host = host->next)
        if (host->answer.learning)
            return true;
    return false;
}

static bool admin_pinned(const struct entry *entry, const struct pin *pin) {
    return entry && entry->source == SOURCE_ADMIN &&
           pins_contain(entry->pins, entry->pin_count, pin);
}

bool rules_admin_pinned(const struct rules *rules, const struct pin *pin) {
    for (const struct host_rules *host = rules->first; host; host = host->next)
        if (admin_pinned(host->answer.entry, pin) || admin_pinned(host->answer.trial, pin))
            return true;
    return false;
}
