#include "daemon/store/config_dir.h"

#include "common/date.h"
#include "common/openssl/system_cas.h"
#include "common/record.h"
#include "common/text.h"
#include "common/varlink.h"
#include "daemon/store/last_good.h"
#include "formats/android/android.h"
#include "formats/preload.h"
#include "formats/stray.h"
#include "formats/warning.h"

struct config_reading {
    struct config *config;
    struct android_options android;
    /* From each pinned host to the number of its list. Exclusions wait, as records. */
    json_t *hosts;
    struct buffer exclusions;
    /* Has the key "HOST LIST" for each exclusion that has been added. */
    json_t *excluded;
    /* Where the entry before this one is in `exclusions`, plus one; or 0. */
    size_t just_excluded;
};

static int preload_add(struct config_reading *load, const struct entry *entry,
                       struct error *error) {
    if (load->config->preload_count++ == LIMIT_ENTRIES)
        return error_set(error, ERROR_LIMIT, "more entries than the limit of %d", LIMIT_ENTRIES);
    return records_append(&load->config->preload, entry) ? 0 : error_memory(error);
}

/* An export writes an exemption just before the pins that it suspends, and so it does here. */
static int suspension_add(struct config_reading *load, size_t offset, const struct entry *pins,
                          struct error *error) {
    struct entry exclusion;
    record_view(records_next(&load->exclusions, &offset), &exclusion);
    if (exclusion.source_id != pins->source_id || strcmp(exclusion.host, pins->host) != 0)
        return 0;
    return warning_add(load->config->warnings, error,
                       "the preloaded pins of %s are suspended by the exemption just before them",
                       pins->host) < 0
               ? -1
               : preload_add(load, &exclusion, error);
}

static int preload_take(const struct entry *entry, void *context, struct error *error) {
    struct config_reading *load = context;
    size_t just_excluded = load->just_excluded;
    load->just_excluded = entry->exempt ? load->exclusions.length + 1 : 0;
    if (entry->exempt)
        return records_append(&load->exclusions, entry) ? 0 : error_memory(error);
    if (just_excluded && suspension_add(load, just_excluded - 1, entry, error) < 0)
        return -1;
    json_int_t earlier = json_get_integer(load->hosts, entry->host);
    if (earlier) {
        const char *file =
            json_get_string(json_array_get(load->config->lists, (size_t)earlier - 1), "file");
        return error_invalid(error, "%s is already pinned in %s", entry->host,
                             file ? file : "this list");
    }
    if (json_object_set_new_nocheck(load->hosts, entry->host, json_integer(entry->source_id)) < 0)
        return error_memory(error);
    return preload_add(load, entry, error);
}

/* Otherwise a list has one record of a host: its pins, else its first exclusion. */
static int exclusion_add(struct config_reading *load, const struct entry *entry,
                         struct error *error) {
    char key[LIMIT_HOST + 32];
    snprintf(key, sizeof(key), "%s %lld", entry->host, (long long)entry->source_id);
    if (json_get_integer(load->hosts, entry->host) == entry->source_id ||
        json_object_get(load->excluded, key))
        return 0;
    if (json_object_set_new_nocheck(load->excluded, key, json_true()) < 0)
        return error_memory(error);
    return preload_add(load, entry, error);
}

static int preload_load(struct config_reading *load, const char *folder, struct error *error) {
    struct sink sink = {.take = preload_take, .context = load};
    if (preload_read(folder, load->android.now, &sink, load->config->lists, load->config->warnings,
                     error) < 0)
        return -1;
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&load->exclusions, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        if (exclusion_add(load, &entry, error) < 0)
            return -1;
    }
    return 0;
}

static int bypass_add(struct config *config, const json_t *anchor, const char *file,
                      struct error *error) {
    const char *text = json_get_text(anchor, "pin");
    struct pin *pin = buffer_extend(&config->bypass, sizeof(*pin));
    if (!pin || json_array_append_new(config->bypass_cas,
                                      json_pack("{s:s, s:s, s:s}", "file", file, "subject",
                                                json_get_text(anchor, "subject"), "pin", text)) < 0)
        return error_memory(error);
    return pin_parse(text, pin, error);
}

static int bypass_load(struct config_reading *load, const char *folder, struct error *error) {
    json_t *anchors = json_array(), *files = json_array();
    int result = anchors && files ? android_load_anchor_folder(folder, anchors, files,
                                                               load->config->warnings, error)
                                  : error_memory(error);
    for (size_t i = 0; result == 0 && i < json_array_size(anchors); i++)
        result = bypass_add(load->config, json_array_get(anchors, i),
                            json_string_value(json_array_get(files, i)), error);
    json_decref(anchors);
    json_decref(files);
    return result;
}

static int user_load(struct config_reading *load, const char *folder, struct error *error) {
    return android_load_anchor_folder(folder, load->android.user_anchors, NULL,
                                      load->config->warnings, error);
}

static int app_visit(const char *path, const char *name, void *context, struct error *error) {
    struct config_reading *load = context;
    if (!file_is_folder(path) || !text_is_utf8(name))
        return warning_add(load->config->warnings, error,
                           "%s is ignored: an app is a folder with a name in UTF-8", path);
    if (android_check_app(path, &load->android, error) < 0)
        return error->kind == ERROR_MEMORY ? -1
                                           : warning_add(load->config->warnings, error,
                                                         "%s is ignored: %s", path, error->text);
    struct app *app = config_add_app(load->config, name);
    if (!app)
        return error_memory(error);
    app->policy = android_load(path, &load->android, error);
    return app->policy ? 0 : -1;
}

static int apps_load(struct config_reading *load, const char *folder, struct error *error) {
    return folder_each_in_use(folder, load->config->warnings, app_visit, load, error);
}

static int folders_load(struct config_reading *load, const char *folder, struct error *error) {
    static const struct {
        const char *name;
        int (*load)(struct config_reading *load, const char *folder, struct error *error);
    } parts[] = {{"preload.d", preload_load},
                 {"bypass-ca", bypass_load},
                 {"user-ca", user_load},
                 {"apps", apps_load}};
    if (file_exists(folder) && !file_is_folder(folder))
        return error_invalid(error, "%s is not a folder that can be read", folder);
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        char path[PATH_MAX];
        if (path_join(path, folder, parts[i].name, error) < 0 ||
            parts[i].load(load, path, error) < 0)
            return -1;
    }
    return 0;
}

static int system_cas_load(struct config *config, struct error *error) {
    for (const struct app *app = config->apps; app; app = app->next)
        if (policy_lets_system_override(app->policy))
            return system_cas_read(&config->system_cas, error);
    return 0;
}

struct config *config_load(const char *folder, int64_t now, struct error *error) {
    struct config *config = calloc(1, sizeof(*config));
    if (!config) {
        error_memory(error);
        return NULL;
    }
    config->lists = json_array();
    config->bypass_cas = json_array();
    config->warnings = json_array();
    struct config_reading load = {.config = config,
                                  .hosts = json_object(),
                                  .excluded = json_object(),
                                  .android = {.user_anchors = json_array(),
                                              .warnings = config->warnings,
                                              .now = now,
                                              .confined = true}};
    int result = config->lists && config->bypass_cas && config->warnings && load.hosts &&
                         load.excluded && load.android.user_anchors
                     ? folders_load(&load, folder, error)
                     : error_memory(error);
    json_decref(load.hosts);
    json_decref(load.excluded);
    json_decref(load.android.user_anchors);
    buffer_free(&load.exclusions);
    if (result == 0 && last_good_pack(config, error) == 0 && system_cas_load(config, error) == 0)
        return config;
    if (error->kind != ERROR_MEMORY)
        error->kind = ERROR_CONFIG;
    config_free(config);
    return NULL;
}

/* With no last good config the start fails: a part of the config would lack pins. */
static struct config *config_fall_back(const char *database, struct error *error) {
    struct config *config = calloc(1, sizeof(*config));
    struct error bad = *error, why;
    int64_t date = 0;
    if ((config ? last_good_load(database, config, &date, &why) : error_memory(&why)) < 0) {
        error_set(error, bad.kind, "%s; and there is no last good config to start with (%s)",
                  bad.text, why.text);
        config_free(config);
        return NULL;
    }
    if (system_cas_load(config, error) < 0) {
        config_free(config);
        return NULL;
    }
    error_set(&config->fault, bad.kind,
              "the config dir is not loaded, and the last good config, of %s, stays in force: %s",
              date_format(date_add(0, date > 0 ? date : 0)).text, bad.text);
    return config;
}

struct config *config_start(const struct options *options, struct error *error) {
    struct config *config = config_load(options->config_dir, date_now(), error);
    if (!config)
        return config_fall_back(options->database, error);
    config->database = options->database;
    return config;
}
