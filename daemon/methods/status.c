/* What the daemon says about itself. */
#include <string.h>
#include <unistd.h>

#include "common/date.h"
#include "common/default_path.h"
#include "common/entry_json.h"
#include "common/rule.h"
#include "common/text.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/reports/recorder.h"
#include "daemon/store/recovery.h"
#include "formats/file.h"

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
static int outsider_answer(struct call *call, const struct in_force *in_force) {
    int64_t pause = in_force->modes.pause_until;
    return call_reply(call,
                      json_pack("{s:s, s:o*, s:s, s:s}", "version", PINSTORE_VERSION, "pauseUntil",
                                pause > call->question.now ? date_to_json(pause) : NULL, "role",
                                role_name(ROLE_OUTSIDER), "notice",
                                "you are not in the daemon's client group, so only admin "
                                "and preload entries apply to you, and you cannot note"));
}

static json_t *path_to_json(const char *path) {
    char safe[PATH_MAX];
    return json_string(text_escape(safe, sizeof(safe), path));
}

struct census {
    int64_t now;
    json_int_t live[SOURCE_APP + 1], expired;
    /* Of enforced pins that a person has to renew. */
    json_int_t lapsed;
    json_int_t recovered;
    /* Of admin entries. */
    json_int_t enforced, trials, exemptions;
    int64_t nearest[SOURCE_APP + 1], nearest_own_preload;
};

static void census_add(struct census *census, enum source source, bool enforced, int64_t end) {
    if (rule_expired(end, census->now)) {
        census->expired += source != SOURCE_APP;
        census->lapsed += enforced && (source == SOURCE_ADMIN || source == SOURCE_APP);
        return;
    }
    census->live[source]++;
    if (enforced && end < census->nearest[source])
        census->nearest[source] = end;
}

static bool is_suspended(const struct in_force *in_force, const struct record *pins, int64_t now) {
    struct entry key = {
        .host = record_host(pins), .partition = "", .source = SOURCE_ADMIN, .exempt = true};
    const struct record *exemption = index_writer_find(&in_force->entries, &key);
    return exemption && !rule_expired(exemption->expiration_date, now);
}

static void admin_entry_count(struct census *census, const struct in_force *in_force,
                              const struct record *record) {
    if (record->source != SOURCE_ADMIN || rule_expired(record->expiration_date, census->now))
        return;
    bool is_trial = record->flags & RECORD_REPORT_ONLY;
    if (record->flags & RECORD_EXEMPT)
        census->exemptions++;
    else if (!is_trial && is_suspended(in_force, record, census->now))
        return;
    else if (is_trial || in_force->modes.pause_until > census->now)
        census->trials++;
    else
        census->enforced++;
}

static void preload_entry_count(struct census *census, const struct config *config,
                                const struct record *record) {
    struct entry entry;
    if (record->source != SOURCE_PRELOAD || record->expiration_date == DATE_NEVER)
        return;
    record_view(record, &entry);
    if (entry.exempt || !config_entry_is_own(config, &entry))
        return;
    if (rule_expired(entry.expiration_date, census->now))
        census->lapsed++;
    else if (entry.expiration_date < census->nearest_own_preload)
        census->nearest_own_preload = entry.expiration_date;
}

static void pin_set_count(const char *app, struct entry *entry, void *census) {
    (void)app;
    census_add(census, SOURCE_APP, true, entry->expiration_date);
}

/* The fields that come of a look at every entry. */
static json_t *census_to_json(const struct in_force *in_force, int64_t now) {
    struct census census = {now, .nearest = {DATE_NEVER, DATE_NEVER, DATE_NEVER, DATE_NEVER},
                            .nearest_own_preload = DATE_NEVER};
    struct error ignored;
    size_t offset = 0;
    for (const struct record *record; (record = index_writer_next(&in_force->entries, &offset));) {
        census_add(&census, (enum source)record->source,
                   !(record->flags & (RECORD_EXEMPT | RECORD_REPORT_ONLY)),
                   record->expiration_date);
        admin_entry_count(&census, in_force, record);
        preload_entry_count(&census, in_force->config, record);
        census.recovered += (record->flags & RECORD_RECOVERED) != 0;
    }
    if (config_each_pin_set(in_force->config, NULL, pin_set_count, &census, &ignored) < 0)
        return NULL;
    return json_pack(
        "{s:{s:I, s:I, s:I}, s:{s:I, s:I, s:I, s:I}, s:I, s:I, s:I, s:{s:o, s:o, s:o, s:o*}}",
        "adminEntries", "enforced", census.enforced, "trial", census.trials, "exempt",
        census.exemptions, "entries", "admin", census.live[SOURCE_ADMIN], "preload",
        census.live[SOURCE_PRELOAD], "noted", census.live[SOURCE_NOTED], "expired", census.expired,
        "pinSets", census.live[SOURCE_APP], "lapsed", census.lapsed, "recovered", census.recovered,
        "nearestExpiration", "admin", date_to_json(census.nearest[SOURCE_ADMIN]), "preload",
        date_to_json(census.nearest[SOURCE_PRELOAD]), "app",
        date_to_json(census.nearest[SOURCE_APP]), "ownPreload",
        census.nearest_own_preload == DATE_NEVER ? NULL : date_to_json(census.nearest_own_preload));
}

static json_t *violations_to_json(const struct in_force *in_force,
                                  const struct recorder *recorder) {
    return json_pack("{s:I, s:I}", "refused",
                     (json_int_t)in_force->earlier_violations[0] + recorder->violations[0],
                     "reportOnly",
                     (json_int_t)in_force->earlier_violations[1] + recorder->violations[1]);
}

static json_t *lists_to_json(const struct config *config, int64_t now) {
    json_t *lists = json_deep_copy(config->lists);
    for (size_t i = 0; i < json_array_size(lists); i++) {
        json_t *list = json_array_get(lists, i);
        int64_t end;
        bool stale = date_parse(json_get_text(list, "expiration"), &end) && rule_expired(end, now);
        if (json_object_set_new(list, "stale", json_boolean(stale)) < 0 ||
            json_object_set_new(list, "own",
                                json_boolean(config_list_is_own(config, (int64_t)i + 1))) < 0) {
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

static bool warning_add(json_t *warnings, const char *text) {
    return !*text || json_array_append_new(warnings, json_string(text)) == 0;
}

static const char *publish_dir_fault(const struct options *options) {
    if (!default_path_is_systems(DEFAULT_SOCKET, options->socket) ||
        !file_is_folder(GUARD_FOLDER) || file_is_same(options->publish_dir, PUBLISHED_FOLDER) ||
        strcmp(options->publish_dir, PUBLISHED_FOLDER) == 0)
        return "";
    return "the pins are not published in " PUBLISHED_FOLDER
           ", so the machine's guard does not see them";
}

static json_t *faults_to_json(const struct options *options, const struct in_force *in_force) {
    json_t *faults = json_array();
    if (warning_add(faults, publish_dir_fault(options)) &&
        warning_add(faults, in_force->config->fault.text) &&
        warning_add(faults, in_force->publication_fault.text) &&
        warning_add(faults, in_force->displacement.text) &&
        warning_add(faults, in_force->chroot_fault.text))
        return faults;
    json_decref(faults);
    return NULL;
}

static json_t *warnings_to_json(const struct options *options, const struct in_force *in_force) {
    json_t *warnings = faults_to_json(options, in_force);
    if (json_array_extend(warnings, in_force->config->warnings) == 0 &&
        warning_add(warnings, in_force->start_warning.text))
        return warnings;
    json_decref(warnings);
    return NULL;
}

int status_answer(struct call *call, const struct in_force *in_force) {
    const struct options *options = call->session->service->options;
    const struct config *config = in_force->config;
    if (call->session->peer.role == ROLE_OUTSIDER)
        return outsider_answer(call, in_force);
    call->reply =
        json_pack("{s:s, s:s, s:i, s:i, s:s, s:o, s:o, s:o, s:I, s:o, s:{s:b, s:I}, s:o, "
                  "s:o, s:o, s:o, s:s*, s:o*, s:o, s:o}",
                  "version", PINSTORE_VERSION, "role", role_name(call->session->peer.role), "pid",
                  (int)getpid(), "schemaVersion", DATABASE_VERSION, "sqliteVersion",
                  sqlite3_libversion(), "socket", path_to_json(options->socket), "database",
                  path_to_json(options->database), "configDir", path_to_json(options->config_dir),
                  "maxAgeCap", (json_int_t)options->max_age_cap, "violations",
                  violations_to_json(in_force, call->session->service->recorder), "outbox",
                  "enabled", !options->no_reports, "queued", (json_int_t)in_force->reports_queued,
                  "preloadLists", lists_to_json(config, call->question.now), "apps",
                  apps_to_json(config), "bypassCas", json_deep_copy(config->bypass_cas), "warnings",
                  warnings_to_json(options, in_force), "configError",
                  *config->fault.text ? config->fault.text : NULL, "publishDir",
                  *options->publish_dir ? path_to_json(options->publish_dir) : NULL, "learnUntil",
                  mode_to_json(in_force->modes.learn_until, call->question.now), "pauseUntil",
                  mode_to_json(in_force->modes.pause_until, call->question.now));
    if (json_object_update_new(call->reply, census_to_json(in_force, call->question.now)) < 0 ||
        json_object_set_new(call->reply, "faults", faults_to_json(options, in_force)) < 0)
        return error_memory(&call->job.error);
    struct error recovery =
        recovery_warning(json_get_integer(call->reply, "recovered"), options->socket);
    if (!warning_add(json_object_get(call->reply, "warnings"), recovery.text))
        return error_memory(&call->job.error);
    return 0;
}
