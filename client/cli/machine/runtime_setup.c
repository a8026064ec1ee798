#include <errno.h>
#include <glob.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "common/text.h"
#include "common/varlink.h"
#include "formats/file.h"

/* From each runtime's name, and then each installation, to {"stamp", "fault"}. */
#define TRIALS_FILE GUARD_FOLDER "/trials.json"
#define REFRESH "sudo pinstore enable --refresh"

static json_t *trials_read(void) {
    return json_load_file(TRIALS_FILE, 0, NULL);
}

static int trials_write(const json_t *trials, struct error *error) {
    struct buffer file = {0};
    char *text = json_dumps(trials, JSON_INDENT(2));
    if (!text)
        return error_memory(error);
    buffer_printf(&file, "%s\n", text);
    int result = files_replace(TRIALS_FILE, &file, error);
    buffer_free(&file);
    free(text);
    return result;
}

static void file_stamp(const char *path, struct buffer *stamp) {
    struct stat status;
    if (stat(path, &status) == 0)
        buffer_printf(stamp, "%lld@%lld ", (long long)status.st_size, (long long)status.st_mtime);
}

/* It changes when the installation or the adapter does. */
static json_t *stamp_make(enum runtime runtime, const char *executable) {
    const struct runtime_kind *kind = &runtime_kinds[runtime];
    char pattern[2 * PATH_MAX];
    struct buffer stamp = {0};
    glob_t found = {0};
    snprintf(pattern, sizeof(pattern), "%.*s%s", (int)(basename(executable) - executable),
             executable, kind->watched);
    glob(pattern, GLOB_BRACE, NULL, &found);
    snprintf(pattern, sizeof(pattern), GUARD_FOLDER "/{*,*/*}/%s", kind->adapter);
    glob(pattern, GLOB_BRACE | GLOB_APPEND, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        file_stamp(found.gl_pathv[i], &stamp);
    json_t *text = json_string(stamp.length ? text_trim(stamp.data) : "");
    globfree(&found);
    buffer_free(&stamp);
    return text;
}

static bool trial_is_current(const json_t *trial, enum runtime runtime, const char *executable) {
    json_t *stamp = stamp_make(runtime, executable);
    bool is_current = json_equal(json_object_get(trial, "stamp"), stamp);
    json_decref(stamp);
    return is_current;
}

int runtimes_choose(const bool *wanted, const char *guard, struct error *error) {
    for (enum runtime each = 0; each < RUNTIME_COUNT; each++) {
        const struct runtime_kind *kind = &runtime_kinds[each];
        if (!wanted[each]) {
            if (unlink(kind->wish) < 0 && errno != ENOENT)
                return error_invalid(error, "cannot remove %s: %s", kind->wish, strerror(errno));
        } else if (folder_link_adapter(kind->adapter, guard, error) < 0 ||
                   files_note(kind->wish, error) < 0) {
            return -1;
        }
    }
    return 0;
}

/* A Firefox that has failed is left as it was before, so that the script cannot harm it. */
static int installation_try(enum runtime runtime, const char *executable, const char *guard,
                            struct error *error) {
    struct error ignored;
    if (runtime != RUNTIME_FIREFOX)
        return runtime_try(runtime, executable, guard, error);
    if (autoconfig_install(executable, guard, error) == 0 &&
        runtime_try(runtime, executable, guard, error) == 0)
        return 0;
    autoconfig_remove(executable, &ignored);
    return -1;
}

static json_t *installation_refresh(enum runtime runtime, const char *executable, json_t *earlier,
                                    const char *guard) {
    struct error why;
    char safe[sizeof(why.text)];
    if (!json_get_string(earlier, "fault") && trial_is_current(earlier, runtime, executable))
        return json_incref(earlier);
    bool passes = installation_try(runtime, executable, guard, &why) == 0;
    return json_pack("{s:o, s:s?}", "stamp", stamp_make(runtime, executable), "fault",
                     passes ? NULL : text_escape(safe, sizeof(safe), why.text));
}

/* Those that should be guarded, as keys. */
static json_t *installations_wanted(enum runtime runtime) {
    static struct exception_set exceptions;
    const char *executable;
    json_t *unused;
    void *next;
    if (!runtime_is_wanted(runtime))
        return json_object();
    json_t *installations = runtime_installations(runtime);
    exception_set_read(&exceptions);
    json_object_foreach_safe(installations, next, executable, unused) {
        if (exception_set_has(&exceptions, executable))
            json_object_del(installations, executable);
    }
    return installations;
}

/* From each Firefox that is there, or that was, but for those that `kept` has. */
static int autoconfigs_remove(const json_t *trials, const json_t *kept, struct error *error) {
    json_t *known = runtime_installations(RUNTIME_FIREFOX), *unused;
    const char *executable;
    int result = 0;
    json_object_update(known, json_object_get(trials, runtime_kinds[RUNTIME_FIREFOX].name));
    json_object_foreach (known, executable, unused)
        if (!json_object_get(kept, executable) && autoconfig_remove(executable, error) < 0)
            result = -1;
    json_decref(known);
    return result;
}

int runtimes_refresh(const char *guard, struct error *error) {
    json_t *earlier = trials_read(), *trials = json_object();
    int result = 0;
    for (enum runtime each = 0; each < RUNTIME_COUNT; each++) {
        const struct runtime_kind *kind = &runtime_kinds[each];
        json_t *installations = installations_wanted(each), *unused;
        const char *executable;
        json_object_foreach (installations, executable, unused) {
            json_t *trial = json_object_get(json_object_get(earlier, kind->name), executable);
            json_object_set_new(installations, executable,
                                installation_refresh(each, executable, trial, guard));
        }
        if (each == RUNTIME_FIREFOX)
            result = autoconfigs_remove(earlier, installations, error);
        if (runtime_is_wanted(each))
            json_object_set(trials, kind->name, installations);
        else
            folder_unlink_adapter(kind->adapter);
        json_decref(installations);
    }
    if (result == 0 && (earlier || json_object_size(trials) > 0))
        result = trials_write(trials, error);
    json_decref(earlier);
    json_decref(trials);
    return result;
}

int runtimes_drop(struct error *error) {
    json_t *trials = trials_read();
    int result = autoconfigs_remove(trials, NULL, error);
    json_decref(trials);
    return result;
}

/* For json_decref(); or NULL. */
static json_t *trial_get(enum runtime runtime, const char *executable) {
    json_t *trials = trials_read();
    json_t *trial = json_incref(
        json_object_get(json_object_get(trials, runtime_kinds[runtime].name), executable));
    json_decref(trials);
    return trial;
}

bool runtime_has_failed(enum runtime runtime, const char *executable, struct error *why) {
    json_t *trial = trial_get(runtime, executable);
    bool has_failed =
        json_get_string(trial, "fault") && trial_is_current(trial, runtime, executable);
    if (has_failed)
        error_invalid(why, "%s", json_get_text(trial, "fault"));
    json_decref(trial);
    return has_failed;
}

int runtime_check(enum runtime runtime, const char *executable, struct error *error) {
    json_t *trial = trial_get(runtime, executable);
    int result = runtime_has_failed(runtime, executable, error) ? -1 : 0;
    if (!trial_is_current(trial, runtime, executable))
        result = error_invalid(error, "it has %s. Run " REFRESH,
                               trial ? "changed since its trial" : "had no trial");
    json_decref(trial);
    return result;
}

void runtimes_add_faults(json_t *faults) {
    for (enum runtime each = 0; each < RUNTIME_COUNT; each++) {
        json_t *installations = installations_wanted(each), *unused;
        const char *executable;
        struct error why;
        json_object_foreach (installations, executable, unused)
            if (runtime_check(each, executable, &why) < 0)
                json_array_append_new(faults,
                                      json_sprintf("%s is not covered: %s", executable, why.text));
        json_decref(installations);
    }
}
