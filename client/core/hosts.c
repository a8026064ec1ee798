#include "client/core/hosts.h"

#include <string.h>

#include "client/store/result.h"

/* Stands for the hosts that a wildcard covers and that have no entry of their own. */
#define ANY_LABEL "_wildcard"

struct gathering {
    struct pinstore *store;
    /* Where the next host is linked in. */
    struct peer_host **end;
    struct error error;
};

enum addition {
    /* The gathering's error says why. */
    ADDITION_FAILED,
    /* Such as ".example", which SSL_set1_host() takes for any subdomain. */
    ADDITION_NOT_A_HOST,
    ADDITION_DONE,
};

static void host_free(struct peer_host *host) {
    host_pins_free(&host->pins);
    free(host);
}

static bool host_requires_authentication(const struct peer_host *host) {
    return host->pins.stored || host->pins.private_entry || host->pins.policy;
}

static bool host_has_pins(const struct peer_host *host) {
    return host_requires_authentication(host) || host->pins.trial;
}

/* With no name, only an app's base policy applies. */
static enum addition pins_look_up(struct pinstore *store, const char *name, struct host_pins *pins,
                                  struct error *error) {
    /* Only the daemon can tell whether an international name is a host's. */
    if (name && !host_is_ascii(name)) {
        if (lookup_host(store, name, pins, error) == 0)
            return ADDITION_DONE;
        return error->kind == ERROR_INVALID ? ADDITION_NOT_A_HOST : ADDITION_FAILED;
    }
    if (name && host_canonicalize(name, &pins->host, error) < 0)
        return ADDITION_NOT_A_HOST;
    int result;
    /* The store never pins an address (RFC 7469 §2.3.3), but an app's policy may. */
    if (!name || pins->host.is_address)
        result = lookup_policy(store, pins, error);
    else
        result = lookup_host(store, name, pins, error);
    return result < 0 ? ADDITION_FAILED : ADDITION_DONE;
}

static enum addition host_add(struct gathering *gathering, const char *name, enum naming naming) {
    struct peer_host *host = calloc(1, sizeof(*host));
    if (!host) {
        error_memory(&gathering->error);
        return ADDITION_FAILED;
    }
    host->store = gathering->store;
    host->naming = naming;
    enum addition addition = pins_look_up(host->store, name, &host->pins, &gathering->error);
    /* A certificate may bear hundreds of names, and only those with pins matter. */
    bool matters = naming != NAMED_BY_CERTIFICATE || host_has_pins(host);
    if (addition != ADDITION_DONE || !matters) {
        host_free(host);
        return addition;
    }
    *gathering->end = host;
    gathering->end = &host->next;
    return ADDITION_DONE;
}

/* Whether the names that the program gave say which hosts it means. */
enum intent {
    /* The gathering's error says why. */
    INTENT_FAILED,
    INTENT_OPEN,
    INTENT_STATED,
};

/* Rule 6: the SNI name, and each verified name. */
static enum intent program_names_add(struct gathering *gathering, const struct names *names,
                                     const struct leaf *leaf) {
    struct peer_host **sni_host = gathering->end;
    bool sni_is_verified = list_has_name(&names->verified, names->sni);
    enum addition sni = ADDITION_NOT_A_HOST;
    if (*names->sni)
        sni = host_add(gathering, names->sni, sni_is_verified ? NAMED_AS_VERIFIED : NAMED_BY_SNI);
    if (sni == ADDITION_FAILED)
        return INTENT_FAILED;
    if (names->verified.length == 0) {
        /* If the certificate lacks the SNI name, the program may check another by itself. */
        if (sni == ADDITION_DONE && leaf_bears(leaf, &(*sni_host)->pins.host))
            return INTENT_STATED;
        return INTENT_OPEN;
    }

    /* The program accepts any one of these, so a single vague one leaves the host open. */
    enum intent intent = INTENT_STATED;
    for (const char *name = NULL; (name = list_next(&names->verified, name));) {
        enum addition addition = sni;
        if (strcasecmp(name, names->sni) != 0)
            addition = host_add(gathering, name, NAMED_AS_VERIFIED);
        if (addition == ADDITION_FAILED)
            return INTENT_FAILED;
        if (addition == ADDITION_NOT_A_HOST)
            intent = INTENT_OPEN;
    }
    return intent;
}

/* Rule 6. The check may have been for another connection, so it excuses no other name. */
static int checked_names_add(struct gathering *gathering, const struct names *names) {
    for (const char *name = NULL; (name = list_next(&names->checked, name));)
        if (host_add(gathering, name, NAMED_AS_CHECKED) == ADDITION_FAILED)
            return -1;
    return 0;
}

/* Rule 6: where the program names no host at all, the one that it looked up. */
static int resolved_name_add(struct gathering *gathering, const struct names *names) {
    const char *name = names->dialled.resolved_name;
    if (!name || *names->sni || names->verified.length > 0)
        return 0;
    if (host_add(gathering, name, NAMED_BY_RESOLVER) == ADDITION_FAILED)
        return -1;
    return 0;
}

/* For a wildcard, it also puts the domain into the object `wildcard_domains`. */
static int certificate_name_add(struct gathering *gathering, const char *name,
                                json_t *wildcard_domains) {
    struct host domain;
    char any_host[sizeof(ANY_LABEL) + sizeof(domain.name)];
    if (wildcard_domain(name, &domain)) {
        if (json_object_set_new_nocheck(wildcard_domains, domain.name, json_true()) < 0)
            return error_memory(&gathering->error);
        snprintf(any_host, sizeof(any_host), ANY_LABEL ".%s", domain.name);
        name = any_host;
    }
    /* No client matches a name that the certificate does not give in ASCII. */
    if (!host_is_ascii(name))
        return 0;
    if (host_add(gathering, name, NAMED_BY_CERTIFICATE) == ADDITION_FAILED)
        return -1;
    return 0;
}

static int wildcard_hosts_add(struct gathering *gathering, const json_t *wildcard_domains) {
    json_t *hosts = json_array();
    if (!hosts)
        return error_memory(&gathering->error);
    int result = lookup_hosts_under(gathering->store, wildcard_domains, hosts, &gathering->error);
    for (size_t i = 0; result == 0 && i < json_array_size(hosts); i++) {
        const char *name = json_string_value(json_array_get(hosts, i));
        if (host_add(gathering, name, NAMED_BY_CERTIFICATE) == ADDITION_FAILED)
            result = -1;
    }
    json_decref(hosts);
    return result;
}

/* Rule 6: every host that the certificate could pass for. */
static int certificate_names_add(struct gathering *gathering, const struct leaf *leaf) {
    const struct buffer *lists[] = {&leaf->dns_names, &leaf->addresses, &leaf->common_names};
    json_t *wildcard_domains = json_object();
    int result = -1;
    for (size_t i = 0; i < COUNT_OF(lists); i++)
        for (const char *name = NULL; (name = list_next(lists[i], name));)
            if (certificate_name_add(gathering, name, wildcard_domains) < 0)
                goto done;
    if (json_object_size(wildcard_domains) > 0 &&
        wildcard_hosts_add(gathering, wildcard_domains) < 0)
        goto done;
    result = 0;
done:
    json_decref(wildcard_domains);
    return result;
}

static bool has_domain_config(const struct peer_host *host) {
    return host->pins.policy && host->pins.policy->has_domain_config;
}

static bool dialled_host_has_domain_config(const struct peer_host *first, const char *address) {
    for (const struct peer_host *host = first; host; host = host->next) {
        bool was_dialled =
            host->naming == NAMED_BY_RESOLVER || strcmp(host->pins.host.name, address) == 0;
        if (was_dialled && has_domain_config(host))
            return true;
    }
    return false;
}

/*
 * An app may have trust anchors for the very host that was dialled. The base policy's anchors
 * are then not asked of the certificate as well, for each other name that it happens to bear.
 */
static void base_policy_waive(struct peer_host *first, const char *address) {
    if (!dialled_host_has_domain_config(first, address))
        return;
    for (struct peer_host *host = first; host; host = host->next) {
        if (host->naming == NAMED_BY_CERTIFICATE && !has_domain_config(host)) {
            app_policy_free(host->pins.policy);
            host->pins.policy = NULL;
        }
    }
}

static int store_gather(struct gathering *gathering, const struct names *names,
                        const struct leaf *leaf) {
    struct peer_host **first = gathering->end;
    enum intent intent = program_names_add(gathering, names, leaf);
    if (intent == INTENT_FAILED || checked_names_add(gathering, names) < 0)
        return -1;
    if (intent == INTENT_STATED)
        return 0;
    if (resolved_name_add(gathering, names) < 0 || certificate_names_add(gathering, leaf) < 0)
        return -1;
    base_policy_waive(*first, names->dialled.address);
    /* Under an app, a server with no name at all must still meet the base policy. */
    if (!*first && gathering->store->app &&
        host_add(gathering, NULL, NAMED_BY_CERTIFICATE) == ADDITION_FAILED)
        return -1;
    return 0;
}

int hosts_gather(struct pinstore *store, const struct names *names, const struct leaf *leaf,
                 struct peer_hosts *hosts) {
    *hosts = (struct peer_hosts){.store = store};
    int result = handle_enter(store);
    if (result < 0)
        return result;
    /* A name that is missing for lack of memory might be the pinned one. */
    if (names->verified.failed || names->checked.failed || leaf_is_partial(leaf))
        return result_memory();

    struct gathering gathering = {store, &hosts->first};
    for (; gathering.store; gathering.store = gathering.store->machine_store)
        if (store_gather(&gathering, names, leaf) < 0)
            return result_from_error(&gathering.error);
    return 0;
}

void hosts_free(struct peer_hosts *hosts) {
    while (hosts->first) {
        struct peer_host *host = hosts->first;
        hosts->first = host->next;
        host_free(host);
    }
}

/* Rule 6: the certificate must bear a name that the program verifies, or else the SNI name. */
static const struct host *programs_missing_name(const struct peer_hosts *hosts,
                                                const struct leaf *leaf) {
    const struct host *verified = NULL;
    const struct host *sni = NULL;
    for (const struct peer_host *host = hosts->first; host; host = host->next) {
        if (host->naming == NAMED_BY_SNI)
            sni = &host->pins.host;
        if (host->naming != NAMED_AS_VERIFIED)
            continue;
        verified = &host->pins.host;
        if (leaf_bears(leaf, verified))
            return NULL;
    }
    if (verified)
        return verified;
    if (sni && !leaf_bears(leaf, sni))
        return sni;
    return NULL;
}

const struct host *hosts_missing_name(const struct peer_hosts *hosts, const struct peer_host *host,
                                      const struct leaf *leaf) {
    switch (host->naming) {
    case NAMED_BY_SNI:
    case NAMED_AS_VERIFIED:
        return programs_missing_name(hosts, leaf);
    case NAMED_BY_RESOLVER:
        return leaf_bears(leaf, &host->pins.host) ? NULL : &host->pins.host;
    case NAMED_AS_CHECKED:
    case NAMED_BY_CERTIFICATE:
        break;
    }
    return NULL;
}

bool hosts_are_inferred(const struct peer_hosts *hosts) {
    for (const struct peer_host *host = hosts->first; host; host = host->next)
        if (host->naming == NAMED_BY_RESOLVER || host->naming == NAMED_BY_CERTIFICATE)
            return true;
    return false;
}

bool hosts_require_authentication(const struct peer_hosts *hosts) {
    for (const struct peer_host *host = hosts->first; host; host = host->next)
        if (host_requires_authentication(host))
            return true;
    return false;
}

bool hosts_have_pins(const struct peer_hosts *hosts) {
    for (const struct peer_host *host = hosts->first; host; host = host->next)
        if (host_has_pins(host))
            return true;
    return false;
}

bool hosts_have_policy(const struct peer_hosts *hosts) {
    for (const struct peer_host *host = hosts->first; host; host = host->next)
        if (host->pins.policy)
            return true;
    return false;
}

bool hosts_are_learning(const struct peer_hosts *hosts) {
    for (const struct peer_host *host = hosts->first; host; host = host->next)
        if (host->pins.learning)
            return true;
    return false;
}

static bool admin_pinned(const struct entry *entry, const struct pin *pin) {
    if (!entry || entry->source != SOURCE_ADMIN)
        return false;
    return pins_contain(entry->pins, entry->pin_count, pin);
}

bool hosts_admin_pinned(const struct peer_hosts *hosts, const struct pin *pin) {
    for (const struct peer_host *host = hosts->first; host; host = host->next)
        if (admin_pinned(host->pins.stored, pin) || admin_pinned(host->pins.trial, pin))
            return true;
    return false;
}
