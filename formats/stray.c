#include "formats/stray.h"

#include <errno.h>
#include <fnmatch.h>
#include <sys/stat.h>

#include "common/limit.h"
#include "formats/warning.h"

/* Of editors, patch and RCS; of package tools; and of admins. A number or a date may follow. */
static const char *const backup_patterns[] = {
    "*.@(save|sav|sw[a-p]|kate-swp|autosave|tmp|temp|orig|rej|part)*([-._0-9])",
    "*,v",
    "*.@(rpm@(new|save|orig)|pac@(new|save|orig)|apk-new|ucf-*|distUpgrade|cfsaved)*([-._0-9])",
    "*.@(bak|bk|bkp|backup|old|original|prev|copy|new|dist|sample|disabled|off)*([-._0-9])",
};

struct stray_walk {
    json_t *warnings;
    int (*visit)(const char *path, const char *name, void *context, struct error *error);
    void *context;
};

static bool name_is_backup(const char *name) {
    for (size_t i = 0; i < COUNT_OF(backup_patterns); i++)
        if (fnmatch(backup_patterns[i], name, FNM_EXTMATCH | FNM_CASEFOLD) == 0)
            return true;
    return false;
}

static bool link_dangles(const char *path) {
    struct stat status;
    return stat(path, &status) < 0 && (errno == ENOENT || errno == ENOTDIR || errno == ELOOP) &&
           lstat(path, &status) == 0;
}

static int dangling_warn(const char *path, json_t *warnings, struct error *error) {
    return warning_add(warnings, error, "%s is ignored: it is a link that leads nowhere", path);
}

static int item_visit(const char *path, const char *name, void *context, struct error *error) {
    const struct stray_walk *walk = context;
    /* A folder's name may only look like one: com.example.backup could be an app. */
    if (name_is_backup(name))
        return file_is_folder(path) ? warning_add(walk->warnings, error,
                                                  "%s is ignored: it is named like a backup", path)
                                    : 0;
    if (link_dangles(path))
        return dangling_warn(path, walk->warnings, error);
    return walk->visit(path, name, walk->context, error);
}

int folder_each_in_use(const char *folder, json_t *warnings,
                       int (*visit)(const char *path, const char *name, void *context,
                                    struct error *error),
                       void *context, struct error *error) {
    if (link_dangles(folder))
        return dangling_warn(folder, warnings, error);
    return folder_each(folder, item_visit, &(struct stray_walk){warnings, visit, context}, error);
}
