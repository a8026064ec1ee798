/* What state the machine is in. */
#include <glob.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/machine/setup.h"
#include "client/core/machine.h"
#include "common/text.h"
#include "formats/file.h"

static bool file_passes(const char *path, bool (*test)(const struct buffer *file)) {
    struct buffer file = {0};
    struct error ignored;
    bool passes = files_read(path, &file, &ignored) == 0 && test(&file);
    buffer_free(&file);
    return passes;
}

static const char *published_state(void) {
    struct machine machine = {PUBLISHED_FOLDER};
    struct error ignored;
    const char *state = machine_refresh(&machine, &ignored) < 0 ? "damaged"
                        : machine.blind                         ? "missing"
                                                                : "sound";
    machine_drop(&machine);
    return state;
}

json_t *survey_routes(void) {
    bool folder = file_exists(GUARD_FOLDER "/" FRAGMENT_NAME);
    return json_pack("{s:b, s:b, s:s}", "openssl",
                     folder && file_passes(config_path().text, config_has), "preload",
                     folder && file_passes(PRELOAD_FILE, preload_has), "published",
                     published_state());
}

static bool maps_fit(const char *path, bool guarded, bool gnutls) {
    FILE *maps = fopen(path, "re");
    char line[PATH_MAX + 128];
    bool tls = false, guard = false;
    while (maps && fgets(line, sizeof(line), maps)) {
        tls |= strstr(line, "/libssl.so.3") || (gnutls && strstr(line, "/libgnutls.so.30"));
        guard |= strstr(line, "/libpinstore-guard.so") ||
                 (strstr(line, "/libpinstore-module.so") && (guarded || !gnutls));
    }
    if (maps)
        fclose(maps);
    return tls && guard == guarded;
}

json_t *survey_processes(bool guarded, bool gnutls) {
    json_t *list = json_array();
    glob_t found = {0};
    glob("/proc/[0-9]*/maps", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        long pid = strtol(found.gl_pathv[i] + strlen("/proc/"), NULL, 10);
        char path[64], name[32] = "", safe[128];
        if (pid == getpid() || !maps_fit(found.gl_pathv[i], guarded, gnutls))
            continue;
        snprintf(path, sizeof(path), "/proc/%ld/comm", pid);
        FILE *file = fopen(path, "re");
        if (!file)
            continue;
        name[fread(name, 1, sizeof(name) - 1, file)] = '\0';
        fclose(file);
        text_escape(safe, sizeof(safe), text_trim(name));
        /* The daemon checks pins for itself. */
        if (strcmp(safe, "pinstored") != 0)
            json_array_append_new(list, json_pack("{s:i, s:s}", "pid", (int)pid, "program", safe));
    }
    globfree(&found);
    return list;
}

static bool any_exists(const char *pattern) {
    glob_t found = {0};
    bool exists = glob(pattern, GLOB_BRACE | GLOB_NOSORT, NULL, &found) == 0;
    globfree(&found);
    return exists;
}

static bool apparmor_confines(void) {
    FILE *profiles = fopen("/sys/kernel/security/apparmor/profiles", "re");
    char line[512];
    bool confines = false;
    while (profiles && !confines && fgets(line, sizeof(line), profiles))
        confines = strstr(line, "(enforce)");
    if (profiles)
        fclose(profiles);
    return confines;
}

json_t *survey_warnings(const char *guard, bool preload) {
    char adapter[PATH_MAX];
    struct error ignored;
    bool narrow = sizeof(void *) == 8 && any_exists("/lib/ld-linux{.so.2,.so.3,-armhf.so.3}");
    const struct {
        bool applies;
        const char *text;
    } warnings[] = {
        {strcmp(published_state(), "missing") == 0,
         "no pins are enforced until the system's pinstored has run, and published them "
         "in " PUBLISHED_FOLDER},
        {preload && any_exists("{/snap/bin/*,/var/lib/snapd/snaps/*}"),
         "snaps cannot load the guard: they are not covered, and each prints a loader error as it "
         "starts. "
         "--openssl-only avoids the error"},
        {narrow && (!preload || folder_serves_32_bit(guard)), "32-bit programs are not covered"},
        {narrow && preload && !folder_serves_32_bit(guard),
         "32-bit programs are not covered, and each prints a loader error as it starts. "
         "--openssl-only avoids the error"},
        {apparmor_confines(), "a program that AppArmor confines is covered only if its profile may "
                              "read " PUBLISHED_FOLDER},
        {preload && (path_join(adapter, guard, "libpinstore-gnutls.so", &ignored) < 0 ||
                     !file_exists(adapter)),
         "this pinstore was built without GnuTLS, so programs such as git, wget and apt are not "
         "covered"},
        {!preload, "programs that use GnuTLS, such as git, wget and apt, are not covered"},
    };
    json_t *list = json_array();
    for (size_t i = 0; i < COUNT_OF(warnings); i++)
        if (warnings[i].applies)
            json_array_append_new(list, json_string(warnings[i].text));
    return list;
}
