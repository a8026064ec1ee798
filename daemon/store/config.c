#include "daemon/store/config.h"

#include "common/app.h"
#include "common/text.h"
#include "common/varlink.h"

enum {
    /* A longer list may be a browser's, converted. */
    OWN_LIST_ENTRIES_MAX = 1000,
};

struct app *config_add_app(struct config *config, const char *name) {
    struct app *app = calloc(1, sizeof(*app) + strlen(name) + 1);
    if (!app)
        return NULL;
    memcpy(app->name, name, strlen(name) + 1);
    app->next = config->apps;
    config->apps = app;
    return app;
}

void config_free(struct config *config) {
    if (!config)
        return;
    while (config->apps) {
        struct app *app = config->apps;
        config->apps = app->next;
        policy_free(app->policy);
        free(app);
    }
    buffer_free(&config->preload);
    buffer_free(&config->bypass);
    buffer_free(&config->system_cas);
    buffer_free(&config->image);
    json_decref(config->lists);
    json_decref(config->bypass_cas);
    json_decref(config->warnings);
    free(config);
}

const struct policy *config_find_app(const struct config *config, const char *name,
                                     struct error *error) {
    for (const struct app *app = config->apps; app; app = app->next)
        if (strcmp(app->name, name) == 0)
            return app->policy;
    error_set(error, ERROR_NO_APP, "there is no app \"%.80s\" in apps/ of the daemon's config dir",
              name);
    return NULL;
}

bool config_list_is_own(const struct config *config, int64_t number) {
    const json_t *list = json_array_get(config->lists, (size_t)number - 1);
    return text_ends_with(json_get_text(list, "file"), ".jsonl") &&
           json_get_integer(list, "entries") <= OWN_LIST_ENTRIES_MAX;
}

bool config_entry_is_own(const struct config *config, const struct entry *entry) {
    if (entry->source != SOURCE_PRELOAD)
        return entry->source == SOURCE_ADMIN;
    return *entry_ports(entry) || config_list_is_own(config, entry->source_id);
}

bool config_bypasses(const struct config *config, const struct chain *chain) {
    return chain_ends_at(chain, (const struct pin *)config->bypass.data,
                         config->bypass.length / sizeof(struct pin));
}

static int pin_set_get(const struct policy *policy, const char *domain, struct entry **entry,
                       struct error *error) {
    struct host host;
    *entry = NULL;
    /* Loading it gave a warning that it matches no host. */
    if (host_canonicalize(domain, &host, error) < 0)
        return 0;
    struct app_policy *effective = app_policy_parse(policy_for_host(policy, &host), -1, error);
    if (!effective)
        return -1;
    *entry = effective->pin_set;
    effective->pin_set = NULL;
    app_policy_free(effective);
    return 0;
}

int config_each_pin_set(const struct config *config, const char *name,
                        void (*visit)(const char *app, struct entry *entry, void *context),
                        void *context, struct error *error) {
    for (const struct app *app = config->apps; app; app = app->next) {
        json_t *domains = !name || strcmp(name, app->name) == 0 ? app->policy->domains : NULL;
        for (void *at = json_object_iter(domains); at; at = json_object_iter_next(domains, at)) {
            struct entry *entry;
            if (pin_set_get(app->policy, json_object_iter_key(at), &entry, error) < 0)
                return -1;
            if (entry)
                visit(app->name, entry, context);
            free(entry);
        }
    }
    return 0;
}
