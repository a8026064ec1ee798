/* The set of exceptions, in memory and in the guard's folder. */
#include <errno.h>
#include <glob.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/machine/except.h"
#include "client/cli/machine/setup.h"
#include "common/text.h"
#include "formats/file.h"

#define STAGED_LINK EXCEPTIONS_LINK ".new"

void exception_set_read(struct exception_set *set) {
    for (set->count = 0; set->count < EXCEPTIONS_MOST; set->count++) {
        struct exception *exception = &set->items[set->count];
        char link[sizeof(EXCEPTIONS_LINK) + 24];
        struct stat status;
        snprintf(link, sizeof(link), EXCEPTIONS_LINK "/%zu", set->count);
        ssize_t length = readlink(link, exception->path, sizeof(exception->path) - 1);
        if (length < 0 || lstat(link, &status) < 0)
            return;
        exception->path[length] = '\0';
        exception->owner = status.st_uid;
    }
}

bool exception_set_has(const struct exception_set *set, const char *path) {
    for (size_t i = 0; i < set->count; i++)
        if (strcmp(set->items[i].path, path) == 0)
            return true;
    return false;
}

int exception_set_add(struct exception_set *set, const struct exception *exception,
                      struct error *error) {
    if (exception_set_has(set, exception->path))
        return 0;
    if (set->count == EXCEPTIONS_MOST)
        return error_invalid(error, "at most %d programs can be excepted", EXCEPTIONS_MOST);
    set->items[set->count++] = *exception;
    return 0;
}

static int top_stage(const char *link, const struct exception *exception, struct error *error) {
    char top[PATH_MAX], name[sizeof(EXCEPTIONS_LINK) + 80];
    snprintf(top, sizeof(top), "%.*s", (int)exception->top_length, exception->path);
    snprintf(name, sizeof(name), "%s.top", link);
    if (symlink(top, name) == 0) {
        snprintf(name, sizeof(name), "%s.top.%ju", link, (uintmax_t)exception->top_inode);
        if (symlink(top, name) == 0)
            return 0;
    }
    return error_invalid(error, "cannot make %s: %s", name, strerror(errno));
}

int exception_set_stage(const struct exception_set *set, struct error *error) {
    char folder[] = EXCEPTIONS_LINK ".XXXXXX";
    if (set->count == 0)
        return 0;
    if (!mkdtemp(folder) || chmod(folder, 0755) < 0)
        return error_invalid(error, "cannot make a folder in " GUARD_FOLDER ": %s",
                             strerror(errno));
    for (size_t i = 0; i < set->count; i++) {
        char link[sizeof(folder) + 24];
        snprintf(link, sizeof(link), "%s/%zu", folder, i);
        if (symlink(set->items[i].path, link) < 0 ||
            lchown(link, set->items[i].owner, (gid_t)-1) < 0)
            return error_invalid(error, "cannot make %s: %s", link, strerror(errno));
        if (set->items[i].top_length > 0 && top_stage(link, &set->items[i], error) < 0)
            return -1;
    }
    unlink(STAGED_LINK);
    if (symlink(strrchr(folder, '/') + 1, STAGED_LINK) < 0)
        return error_invalid(error, "cannot make " STAGED_LINK ": %s", strerror(errno));
    return 0;
}

int exception_set_switch(const struct exception_set *set, struct error *error) {
    if (set->count == 0) {
        if (unlink(EXCEPTIONS_LINK) < 0 && errno != ENOENT)
            return error_invalid(error, "cannot remove " EXCEPTIONS_LINK ": %s", strerror(errno));
        return 0;
    }
    if (rename(STAGED_LINK, EXCEPTIONS_LINK) < 0)
        return error_invalid(error, "cannot replace " EXCEPTIONS_LINK ": %s", strerror(errno));
    return 0;
}

void exception_set_sweep(void) {
    glob_t found = {0};
    struct error ignored;
    glob(EXCEPTIONS_LINK ".*", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (!file_is_same(found.gl_pathv[i], EXCEPTIONS_LINK))
            files_remove_tree(found.gl_pathv[i], &ignored);
    globfree(&found);
}

static json_t *exception_to_json(const struct exception *exception) {
    char path[4 * PATH_MAX + 1];
    struct stat status;
    /* A file that this account may not look at is not known to be gone. */
    bool missing = stat(exception->path, &status) < 0 && errno != EACCES;
    return json_pack("{s:s, s:o, s:b}", "path", text_escape(path, sizeof(path), exception->path),
                     "uid", exception->owner ? json_integer(exception->owner) : json_null(),
                     "missing", missing);
}

json_t *exception_set_to_json(const struct exception_set *set,
                              const struct exception_set *without) {
    json_t *list = json_array();
    for (size_t i = 0; i < set->count; i++) {
        if (without && exception_set_has(without, set->items[i].path))
            continue;
        if (json_array_append_new(list, exception_to_json(&set->items[i])) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}
