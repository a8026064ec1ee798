/* What the daemon says about itself. */
#include <unistd.h>

#include "common/date.h"
#include "common/rule.h"
#include "common/text.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"

int get_info_answer(struct call *call, const struct in_force *in_force) {
    (void)in_force;
    return call_reply(call, json_pack("{s:s, s:s, s:s, s:s, s:[s, s]}", "vendor",
                                      "The pinstore authors", "product", "pinstored", "version",
                                      PINSTORE_VERSION, "url", "man:pinstored(8)", "interfaces",
                                      "io.pinstore", "org.varlink.service"));
}

int get_interface_description_answer(struct call *call, const struct in_force *in_force) {
    (void)in_force;
    const char *name = json_get_text(call->parameters, "interface");
    const char *description = interface_description(name);
    if (!description)
        return call_fail_standard(call, "org.varlink.service.InterfaceNotFound",
                                  json_pack("{s:s}", "interface", name));
    return call_reply(call, json_pack("{s:s}", "description", description));
}

/* An outsider learns no counts. */
static int outsider_answer(struct call *call) {
    return call_reply(call, json_pack("{s:s, s:s, s:s}", "version", PINSTORE_VERSION, "role",
                                      role_name(ROLE_OUTSIDER), "notice",
                                      "you are not in the daemon's client group, so only admin "
                                      "and preload entries apply to you, and you cannot note"));
}

static json_t *path_to_json(const char *path) {
    char safe[PATH_MAX];
    return json_string(text_escape(safe, sizeof(safe), path));
}

static json_t *counts_to_json(const struct index_writer *entries, int64_t now) {
    json_int_t live[SOURCE_NOTED + 1] = {0}, expired = 0;
    size_t offset = 0;
    for (const struct record *record; (record = index_writer_next(entries, &offset));) {
        if (rule_expired(record->expiration_date, now))
            expired++;
        else
            live[record->source]++;
    }
    return json_pack("{s:I, s:I, s:I, s:I}", "admin", live[SOURCE_ADMIN], "preload",
                     live[SOURCE_PRELOAD], "noted", live[SOURCE_NOTED], "expired", expired);
}

static json_t *lists_to_json(const struct config *config, int64_t now) {
    json_t *lists = json_deep_copy(config->lists);
    for (size_t i = 0; i < json_array_size(lists); i++) {
        json_t *list = json_array_get(lists, i);
        int64_t end;
        bool stale = date_parse(json_get_text(list, "expiration"), &end) && rule_expired(end, now);
        if (json_object_set_new(list, "stale", json_boolean(stale)) < 0) {
            json_decref(lists);
            return NULL;
        }
    }
    return lists;
}

static json_t *apps_to_json(const struct config *config) {
    json_t *names = json_array();
    for (const struct app *app = config->apps; app; app = app->next) {
        if (json_array_insert_new(names, 0, json_string(app->name)) < 0) {
            json_decref(names);
            return NULL;
        }
    }
    return names;
}

static json_t *warnings_to_json(const struct in_force *in_force) {
    const struct config *config = in_force->config;
    const char *fault = in_force->publication_fault.text;
    json_t *warnings = json_copy(config->warnings);
    if ((!*config->fault.text ||
         json_array_insert_new(warnings, 0, json_string(config->fault.text)) == 0) &&
        (!*fault || json_array_append_new(warnings, json_string(fault)) == 0))
        return warnings;
    json_decref(warnings);
    return NULL;
}

int status_answer(struct call *call, const struct in_force *in_force) {
    const struct options *options = call->session->service->options;
    const struct config *config = in_force->config;
    if (call->session->peer.role == ROLE_OUTSIDER)
        return outsider_answer(call);
    return call_reply(
        call,
        json_pack("{s:s, s:s, s:i, s:i, s:s, s:o, s:o, s:o, s:I, s:o, s:{s:b, s:I}, s:o, "
                  "s:o, s:o, s:o, s:s*, s:o*}",
                  "version", PINSTORE_VERSION, "role", role_name(call->session->peer.role), "pid",
                  (int)getpid(), "schemaVersion", DATABASE_VERSION, "sqliteVersion",
                  sqlite3_libversion(), "socket", path_to_json(options->socket), "database",
                  path_to_json(options->database), "configDir", path_to_json(options->config_dir),
                  "maxAgeCap", (json_int_t)options->max_age_cap, "entries",
                  counts_to_json(&in_force->entries, call->question.now), "outbox", "enabled",
                  !options->no_reports, "queued", (json_int_t)in_force->reports_queued,
                  "preloadLists", lists_to_json(config, call->question.now), "apps",
                  apps_to_json(config), "bypassCas", json_deep_copy(config->bypass_cas), "warnings",
                  warnings_to_json(in_force), "configError",
                  *config->fault.text ? config->fault.text : NULL, "publishDir",
                  *options->publish_dir ? path_to_json(options->publish_dir) : NULL));
}
