#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "formats/file.h"

#define SCRIPT "pinstore.cfg"
/* Firefox reads the last name first, and the first lock on a preference holds. */
#define PREFERENCES "defaults/pref/zzz-pinstore.js"
/* Both files have these words. */
#define MARK "pinstore enable --with firefox has put this file here"

/* They are locked, or an admin's own would displace them. The script then runs the admin's. */
static const char preferences[] = "// " MARK ".\n"
                                  "pref(\"general.config.filename\", \"" SCRIPT "\", locked);\n"
                                  "pref(\"general.config.vendor\", \"pinstore\", locked);\n"
                                  "pref(\"general.config.obscure_value\", 0, locked);\n"
                                  "pref(\"general.config.sandbox_enabled\", false, locked);\n";

struct firefox_path {
    char text[PATH_MAX + sizeof(PREFERENCES)];
};

static struct firefox_path place_beside(const char *executable, const char *name) {
    struct firefox_path place;
    snprintf(place.text, sizeof(place.text), "%.*s%s", (int)(basename(executable) - executable),
             executable, name);
    return place;
}

static bool is_ours(const char *path) {
    struct buffer file = {0};
    struct error ignored;
    bool is_so =
        file_read(path, &file, &ignored) == 0 && file.length > 0 && strstr(file.data, MARK);
    buffer_free(&file);
    return is_so;
}

static int file_put(const char *path, const struct buffer *bytes, struct error *error) {
    if (file_exists(path) && !is_ours(path))
        return error_invalid(error, "%s is in the way", path);
    return files_replace(path, bytes, error);
}

/* Firefox does not start if its preferences name a script that is not there. */
int autoconfig_install(const char *executable, const char *guard, struct error *error) {
    char source[PATH_MAX];
    struct buffer script = {0}, settings = {0};
    struct error unsafe;
    if (files_check_safe(place_beside(executable, "defaults/pref").text, &unsafe) < 0)
        return error_invalid(error, "its folder defaults/pref is missing, or is not root's alone");
    buffer_printf(&settings, "%s", preferences);
    bool is_done = path_join(source, guard, "pinstore-firefox.js", error) == 0 &&
                   file_read(source, &script, error) == 0 &&
                   file_put(place_beside(executable, SCRIPT).text, &script, error) == 0 &&
                   file_put(place_beside(executable, PREFERENCES).text, &settings, error) == 0;
    buffer_free(&script);
    buffer_free(&settings);
    return is_done ? 0 : -1;
}

static int file_take(const char *path, struct error *error) {
    if (is_ours(path) && unlink(path) < 0)
        return error_invalid(error, "cannot remove %s: %s", path, strerror(errno));
    return 0;
}

int autoconfig_remove(const char *executable, struct error *error) {
    static const char *const folders[] = {"defaults/pref", "defaults", ""};
    bool was_there = is_ours(place_beside(executable, SCRIPT).text);
    if (file_take(place_beside(executable, PREFERENCES).text, error) < 0 ||
        file_take(place_beside(executable, SCRIPT).text, error) < 0)
        return -1;
    /* Our files have kept dpkg from removing them with Firefox. */
    for (size_t i = 0; was_there && !file_exists(executable) && i < COUNT_OF(folders); i++)
        rmdir(place_beside(executable, folders[i]).text);
    return 0;
}
