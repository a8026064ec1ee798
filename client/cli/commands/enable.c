/* enable and disable: guard every program on the machine, or stop. */
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/cli.h"
#include "client/cli/coverage/coverage.h"
#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "client/cli/output.h"
#include "common/default_path.h"
#include "common/file_lock.h"
#include "formats/file.h"

/* Each says that the file did not exist, and so should not be left behind empty. */
#define MADE_PRELOAD GUARD_FOLDER "/made-ld.so.preload"
#define MADE_CONFIG GUARD_FOLDER "/made-openssl.cnf"

enum {
    /* For a program that has just read one of our lines to follow it. */
    GRACE_MICROSECONDS = 200000,
    LOCK_RETRY_MICROSECONDS = 50000,
};

static struct file_lock machine_lock;

static void machine_release(void) {
    file_lock_release(&machine_lock);
}

/* The lock lasts until the exit. A disk with no room for it must not keep the guard on. */
static int machine_take(struct cli *cli) {
    const char *socket = cli->option[OPTION_SOCKET];
    if (cli->option[OPTION_USER] || (socket && !default_path_is_systems(DEFAULT_SOCKET, socket)))
        return error_invalid(&cli->error,
                             "the machine's guard obeys the system's store alone, so --socket and "
                             "--user do not apply");
    if (geteuid() != 0)
        return error_invalid(&cli->error, "only root can change what guards the machine; use sudo");
    struct error ignored;
    umask(022);
    while (file_lock_take(&machine_lock, GUARD_FOLDER, 0755, &ignored) < 0 &&
           machine_lock.contended)
        usleep(LOCK_RETRY_MICROSECONDS);
    atexit(machine_release);
    return 0;
}

static int file_extend(const char *path, const char *made, const struct buffer *file,
                       struct error *error) {
    if (!file_exists(path) && files_replace(made, &(struct buffer){0}, error) < 0)
        return -1;
    return files_replace(path, file, error);
}

static int file_restore(const char *path, const char *made, void (*undo)(struct buffer *file),
                        struct error *error) {
    struct buffer file = {0};
    int result = files_read(path, &file, error);
    size_t length = file.length;
    undo(&file);
    if (result == 0 && file.length < length &&
        !(file.length == 0 && file_exists(made) && unlink(path) == 0))
        result = files_replace(path, &file, error);
    buffer_free(&file);
    return result;
}

/* The folder goes only once nothing names it. */
static int machine_restore(struct error *error) {
    int preload = file_restore(PRELOAD_FILE, MADE_PRELOAD, preload_remove, error);
    if (file_restore(config_default_path().text, MADE_CONFIG, config_remove, error) < 0 ||
        file_restore(USUAL_CONFIG, MADE_CONFIG, config_remove, error) < 0 || preload < 0)
        return -1;
    if (runtimes_drop(error) < 0)
        return -1;
    int diversion = diversion_undo(error);
    if (file_exists(GUARD_FOLDER))
        usleep(GRACE_MICROSECONDS);
    return files_remove_tree(GUARD_FOLDER, error) < 0 ? -1 : diversion;
}

/* Their dates tell which running programs began before a route did. */
static int wants_note(struct error *error) {
    if (files_note(WANTS_OPENSSL, error) < 0)
        return -1;
    if (survey_preloads())
        return files_note(WANTS_PRELOAD, error);
    unlink(WANTS_PRELOAD);
    return 0;
}

static int config_line_add(struct buffer *config, struct error *error) {
    if (diversion_make())
        return file_restore(USUAL_CONFIG, MADE_CONFIG, config_remove, error);
    if (config_has(config))
        return 0;
    config_add(config, GUARD_FOLDER);
    return file_extend(config_path().text, MADE_CONFIG, config, error);
}

static int lines_add(struct buffer *config, struct buffer *preload, struct error *error) {
    if (config_line_add(config, error) < 0)
        return -1;
    if (preload && !preload_has(preload)) {
        preload_add(preload);
        if (file_extend(PRELOAD_FILE, MADE_PRELOAD, preload, error) < 0)
            return -1;
    }
    return wants_note(error);
}

static void folder_sync(void) {
    int folder = open(GUARD_FOLDER, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (folder < 0)
        return;
    syncfs(folder);
    close(folder);
}

static int machine_change(const char *guard, struct buffer *config, struct buffer *preload,
                          const struct exception_set *exceptions, struct error *error) {
    bool was_off = !file_exists(GUARD_FOLDER);
    if (folder_fill(GUARD_FOLDER, guard, config, error) < 0 ||
        files_open_tree(GUARD_FOLDER, error) < 0)
        return -1;
    if (exception_set_stage(exceptions, error) < 0)
        return -1;
    /* The first time, the exceptions come first, so that no excepted program starts guarded. */
    if (was_off && exception_set_switch(exceptions, error) < 0)
        return -1;
    /* After a power cut, no line may name a link that is not there. */
    folder_sync();
    if (lines_add(config, preload, error) < 0)
        return -1;
    /* Later they come last, so that a failure leaves the earlier ones in force. */
    if (!was_off && exception_set_switch(exceptions, error) < 0)
        return -1;
    folder_sync();
    return 0;
}

static int machine_guard(const char *guard, bool with_preload,
                         const struct exception_set *exceptions, struct error *error) {
    struct buffer config = {0}, preload = {0};
    struct error ignored;
    diversion_mend();
    int result = files_read(config_path().text, &config, error) < 0 ||
                         (with_preload && files_read(PRELOAD_FILE, &preload, error) < 0) ||
                         trial_run(guard, &config, with_preload, error) < 0
                     ? error_prefix(error, "nothing was changed")
                     : 0;
    bool was_off = !file_exists(GUARD_FOLDER);
    if (result == 0 &&
        machine_change(guard, &config, with_preload ? &preload : NULL, exceptions, error) < 0)
        result = was_off && machine_restore(&ignored) == 0
                     ? error_prefix(error, "nothing was changed")
                     : -1;
    exception_set_sweep();
    buffer_free(&config);
    buffer_free(&preload);
    return result;
}

static void exceptions_print(const char *heading, const json_t *exceptions) {
    if (json_array_size(exceptions) > 0)
        output_line("%s", heading);
    for (size_t i = 0; i < json_array_size(exceptions); i++)
        output_line("  %s", exception_format(json_array_get(exceptions, i)).text);
}

static void processes_print(const char *heading, const json_t *processes) {
    if (json_array_size(processes) > 0)
        output_line("%s", heading);
    for (size_t i = 0; i < json_array_size(processes); i++)
        output_line("  %7lld  %s", json_get_integer(json_array_get(processes, i), "pid"),
                    json_get_text(json_array_get(processes, i), "program"));
}

static void outcome_print(const json_t *outcome, enum restart_reason reason) {
    const json_t *routes = json_object_get(outcome, "guard");
    output_line("%s%s", output_guard(routes), output_runtimes(routes));
    exceptions_print("These are excepted:", json_object_get(outcome, "exceptions"));
    exceptions_print("These exceptions are dropped:",
                     json_object_get(outcome, "droppedExceptions"));
    processes_print(reason == RESTART_TO_GUARD
                        ? "These are running, and need a restart to be guarded:"
                        : "These are shut in with no way to pinstored, or have an earlier "
                          "release's guard, and stay guarded until a restart:",
                    json_object_get(outcome, "restart"));
    processes_print("These are running guarded, and need a restart to be excepted:",
                    json_object_get(outcome, "restartExcepted"));
    output_warnings(json_object_get(outcome, "warnings"));
    output_closed(routes);
}

/* Takes the warnings. */
static int outcome_tell(struct cli *cli, const struct guard_change *change,
                        enum restart_reason reason, json_t *warnings) {
    json_t *routes = survey_routes();
    json_t *outcome =
        json_pack("{s:O, s:o, s:o, s:o, s:o, s:o}", "guard", routes, "exceptions",
                  exception_set_to_json(&change->after, NULL), "droppedExceptions",
                  exception_set_to_json(&change->before, &change->after), "restart",
                  processes_to_restart(reason, change), "restartExcepted",
                  processes_to_restart(RESTART_TO_EXCEPT, change), "warnings", warnings);
    struct coverage coverage =
        reason == RESTART_TO_GUARD ? coverage_take(routes) : (struct coverage){0};
    if (coverage.lines)
        json_object_set_new(outcome, "coverage", coverage_counts(&coverage));
    if (outcome && cli->option[OPTION_JSON])
        output_json(outcome);
    else if (outcome)
        outcome_print(outcome, reason);
    if (coverage.lines && !cli->option[OPTION_JSON]) {
        output_line("What runs now, and uses TLS:");
        coverage_summarize(&coverage);
    }
    json_decref(coverage.lines);
    json_decref(outcome);
    json_decref(routes);
    return EXIT_YES;
}

static int exceptions_gather(struct cli *cli, struct exception_set *set, json_t *warnings) {
    for (size_t i = 0; i < cli->given_count; i++) {
        const char *name = cli->given[i].value;
        struct exception exception;
        if (cli->given[i].id != OPTION_EXCEPT)
            continue;
        if (exception_make(name, &exception, warnings, &cli->error) < 0 ||
            exception_set_add(set, &exception, &cli->error) < 0)
            return error_prefix(&cli->error, "nothing was changed: cannot except \"%.300s\"", name);
    }
    return 0;
}

static int runtimes_gather(struct cli *cli, const char *guard, bool *wanted) {
    for (size_t i = 0; i < cli->given_count; i++) {
        enum runtime runtime;
        if (cli->given[i].id != OPTION_WITH)
            continue;
        if (runtime_parse(cli->given[i].value, guard, &runtime, &cli->error) < 0)
            return -1;
        wanted[runtime] = true;
    }
    if (wanted[RUNTIME_JAVA] && cli->option[OPTION_OPENSSL_ONLY])
        return error_invalid(&cli->error, "--with java needs ld.so.preload, so not --openssl-only");
    return 0;
}

static int runtimes_enable(const bool *wanted, const char *guard, json_t *warnings,
                           struct error *error) {
    for (enum runtime each = 0; each < RUNTIME_COUNT; each++)
        if (runtime_is_wanted(each) && !wanted[each])
            json_array_append_new(
                warnings, json_sprintf("%s is no longer guarded, since this run lacks --with %s",
                                       runtime_kinds[each].title, runtime_kinds[each].name));
    return runtimes_choose(wanted, guard, error) < 0 ? -1 : runtimes_refresh(guard, error);
}

static int machine_enable(struct cli *cli, struct guard_change *change, json_t *warnings) {
    char guard[PATH_MAX];
    struct error ignored;
    bool wanted[RUNTIME_COUNT] = {false};
    if (machine_take(cli) < 0 || files_find_guard(guard, &cli->error) < 0)
        return -1;
    if (runtimes_gather(cli, guard, wanted) < 0 ||
        exceptions_gather(cli, &change->after, warnings) < 0)
        return -1;
    exception_set_read(&change->before);
    /* Under systemd any call starts the daemon, which then publishes the pins. */
    if (pinstore_set_socket(cli->store, SYSTEM_SOCKET_PATH) == 0)
        socket_ping(cli->store, NULL, &ignored);
    if (machine_guard(guard, !cli->option[OPTION_OPENSSL_ONLY], &change->after, &cli->error) < 0)
        return -1;
    if (runtimes_enable(wanted, guard, warnings, &cli->error) < 0)
        return -1;
    change->preload = survey_preloads();
    json_t *more = survey_warnings(guard, change->preload);
    json_array_extend(warnings, more);
    json_decref(more);
    return 0;
}

static int runtimes_retry(struct error *error) {
    char guard[PATH_MAX];
    if (files_find_guard(guard, error) < 0 || runtimes_refresh(guard, error) < 0)
        return -1;
    json_t *faults = json_array();
    runtimes_add_faults(faults);
    output_warnings(faults);
    json_decref(faults);
    return 0;
}

/* Catches up with an upgrade of pinstore, Java or Firefox. No route is turned on or off. */
static int machine_refresh(struct cli *cli) {
    struct buffer config = {0};
    if (cli->option[OPTION_OPENSSL_ONLY] || cli->option[OPTION_EXCEPT] || cli->option[OPTION_WITH])
        return error_invalid(&cli->error,
                             "--refresh keeps the routes and the exceptions as they are");
    if (machine_take(cli) < 0)
        return -1;
    if (!file_exists(GUARD_FOLDER))
        return EXIT_YES;
    diversion_mend();
    int result = file_exists(WANTS_OPENSSL) ? 0 : wants_note(&cli->error);
    if (result == 0)
        result = files_read(config_path().text, &config, &cli->error);
    /* With no preload route, the line in the config itself is all that guards Node. */
    if (result == 0 && config_has(&config) && file_exists(WANTS_PRELOAD))
        result = config_line_add(&config, &cli->error);
    buffer_free(&config);
    return result < 0 || runtimes_retry(&cli->error) < 0 ? -1 : EXIT_YES;
}

int enable_command(struct cli *cli) {
    struct guard_change change = {0};
    trial_answer();
    if (cli->option[OPTION_REFRESH])
        return machine_refresh(cli);
    json_t *warnings = json_array();
    if (machine_enable(cli, &change, warnings) < 0) {
        json_decref(warnings);
        return -1;
    }
    return outcome_tell(cli, &change, RESTART_TO_GUARD, warnings);
}

int disable_command(struct cli *cli) {
    struct guard_change change = {0};
    if (machine_take(cli) < 0)
        return -1;
    exception_set_read(&change.before);
    if (machine_restore(&cli->error) < 0)
        return -1;
    return outcome_tell(cli, &change, RESTART_TO_UNGUARD, json_array());
}
