#include "client/guard/exceptions.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/auxv.h>
#include <sys/stat.h>

enum {
    MOST_ATTEMPTS = 3,
};

static bool is_same_file(const struct stat *one, const struct stat *other) {
    return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

static bool executable_stat(struct stat *executable) {
    if (stat("/proc/self/exe", executable) == 0)
        return true;
    /* The caller of a setuid program chooses this name, and can change where it leads. */
    if (getauxval(AT_SECURE))
        return false;
    const char *name = (const char *)getauxval(AT_EXECFN); // NOLINT(performance-no-int-to-ptr)
    /* A relative name means another file once the program has changed its folder. */
    if (!name || name[0] != '/')
        return false;
    return stat(name, executable) == 0;
}

/* A link's owner can make it lead anywhere, so it may unguard only that owner's own processes. */
static bool owner_may_except(uid_t owner) {
    if (owner == 0)
        return true;
    if (getauxval(AT_SECURE))
        return false;
    return owner == getauxval(AT_EUID);
}

static bool top_is_unchanged(int number, uid_t owner) {
    char path[sizeof(EXCEPTIONS_LINK) + 48];
    struct stat top;
    snprintf(path, sizeof(path), EXCEPTIONS_LINK "/%d.top", number);
    if (lstat(path, &top) < 0)
        return errno == ENOENT;
    if (stat(path, &top) < 0 || (top.st_uid != 0 && top.st_uid != owner))
        return false;
    snprintf(path, sizeof(path), EXCEPTIONS_LINK "/%d.top.%ju", number, (uintmax_t)top.st_ino);
    return lstat(path, &top) == 0;
}

static bool set_names(const struct stat *executable) {
    for (int number = 0; number < EXCEPTIONS_MOST; number++) {
        char path[sizeof(EXCEPTIONS_LINK) + 16];
        struct stat link, program;
        snprintf(path, sizeof(path), EXCEPTIONS_LINK "/%d", number);
        if (lstat(path, &link) < 0)
            return false;
        if (!owner_may_except(link.st_uid))
            continue;
        if (stat(path, &program) == 0 && is_same_file(&program, executable) &&
            top_is_unchanged(number, link.st_uid))
            return true;
    }
    return false;
}

/* An answer counts only if one set gave it: the owner and the program must be the same link's. */
static bool process_is_excepted(void) {
    for (int attempt = 0; attempt < MOST_ATTEMPTS; attempt++) {
        struct stat before, after, executable;
        if (lstat(EXCEPTIONS_LINK, &before) < 0)
            return false;
        if (!executable_stat(&executable))
            return false;
        bool named = set_names(&executable);
        if (lstat(EXCEPTIONS_LINK, &after) == 0 && is_same_file(&before, &after))
            return named;
    }
    return false;
}

bool exceptions_hold(void) {
    int saved = errno;
    bool excepted = process_is_excepted();
    errno = saved;
    return excepted;
}
