/* The running processes that a restart would change. */
#include <glob.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/machine/setup.h"
#include "common/text.h"
#include "formats/file.h"

/* What a process has mapped. */
struct libraries {
    bool openssl, gnutls;
    bool preloaded_stub, module_stub, run_stub;
    bool adapter;
};

static FILE *process_open(long pid, const char *name) {
    char path[64];
    snprintf(path, sizeof(path), "/proc/%ld/%s", pid, name);
    return fopen(path, "re");
}

static struct libraries libraries_of(long pid) {
    struct libraries has = {0};
    char line[PATH_MAX + 128];
    FILE *maps = process_open(pid, "maps");
    if (!maps)
        return has;
    while (fgets(line, sizeof(line), maps)) {
        has.openssl |= strstr(line, "/libssl.so.3") != NULL;
        has.gnutls |= strstr(line, "/libgnutls.so.30") != NULL;
        has.preloaded_stub |= strstr(line, "/libpinstore-guard.so") != NULL;
        has.module_stub |= strstr(line, "/libpinstore-module.so") != NULL;
        has.run_stub |= strstr(line, "/libpinstore-shim.so") != NULL;
        has.adapter |= strstr(line, "/libpinstore-openssl") || strstr(line, "/libpinstore-gnutls");
    }
    fclose(maps);
    return has;
}

/* Whether the process began as this user's, and gained no privilege at its exec. */
static bool process_belongs_to(long pid, uid_t uid) {
    bool same_user = false, secure = false;
    ElfW(auxv_t) item;
    FILE *vector = process_open(pid, "auxv");
    if (!vector)
        return false;
    while (fread(&item, sizeof(item), 1, vector) == 1) {
        if (item.a_type == AT_EUID)
            same_user = item.a_un.a_val == uid;
        if (item.a_type == AT_SECURE)
            secure = item.a_un.a_val != 0;
    }
    fclose(vector);
    return same_user && !secure;
}

/* Whether it runs that file, or the one that had its path before an upgrade. */
static bool process_runs(long pid, const char *path) {
    char link[64], running[PATH_MAX + 16] = "", replaced[PATH_MAX + 16];
    snprintf(link, sizeof(link), "/proc/%ld/exe", pid);
    if (file_is_same(link, path))
        return true;
    snprintf(replaced, sizeof(replaced), "%s (deleted)", path);
    return readlink(link, running, sizeof(running) - 1) > 0 && strcmp(running, replaced) == 0;
}

static bool process_is_excepted(long pid, const struct exception_set *set) {
    for (const struct exception *each = set->items; each < set->items + set->count; each++)
        if (process_runs(pid, each->path) &&
            (each->owner == 0 || process_belongs_to(pid, each->owner)))
            return true;
    return false;
}

/* An excepted process has the stubs too, but they never load an adapter. */
static bool process_is_guarded(long pid, const struct libraries *has,
                               const struct exception_set *before) {
    if (!has->preloaded_stub && !has->module_stub)
        return false;
    return has->adapter || !process_is_excepted(pid, before);
}

static bool restart_matters(long pid, enum restart_reason reason,
                            const struct guard_change *change) {
    struct libraries has = libraries_of(pid);
    bool guarded = process_is_guarded(pid, &has, &change->before);
    bool excepted = process_is_excepted(pid, &change->after);
    if (reason == RESTART_TO_EXCEPT)
        return excepted && guarded && !has.run_stub;
    if (reason == RESTART_TO_UNGUARD)
        return guarded && (has.openssl || has.gnutls);
    if (excepted)
        return false;
    if (!change->preload)
        return has.openssl && !guarded;
    return (has.openssl || has.gnutls) && !(guarded && has.preloaded_stub);
}

static void process_append(json_t *list, long pid) {
    char name[32] = "", safe[128];
    FILE *file = process_open(pid, "comm");
    if (!file)
        return;
    name[fread(name, 1, sizeof(name) - 1, file)] = '\0';
    fclose(file);
    text_escape(safe, sizeof(safe), text_trim(name));
    /* The daemon checks pins for itself. */
    if (strcmp(safe, "pinstored") != 0)
        json_array_append_new(list, json_pack("{s:i, s:s}", "pid", (int)pid, "program", safe));
}

json_t *processes_to_restart(enum restart_reason reason, const struct guard_change *change) {
    json_t *list = json_array();
    glob_t found = {0};
    glob("/proc/[0-9]*/maps", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        long pid = strtol(found.gl_pathv[i] + strlen("/proc/"), NULL, 10);
        if (pid != getpid() && restart_matters(pid, reason, change))
            process_append(list, pid);
    }
    globfree(&found);
    return list;
}
