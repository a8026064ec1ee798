/* Under `pinstore run`, warns of a child that no guard will cover. It may run after vfork(). */
#include <alloca.h>
#include <dlfcn.h>
#include <errno.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "client/guard/program.h"
#include "client/guard/stub.h"
#include "common/text.h"

static bool environment_keeps_us(char *const *environment) {
    for (; environment && *environment; environment++)
        if (strncmp(*environment, "LD_PRELOAD=", strlen("LD_PRELOAD=")) == 0)
            return strstr(*environment, SHIM_NAME) != NULL;
    return false;
}

static void child_inspect(const char *name, bool search, char *const *environment) {
    char path[PATH_MAX], safe[200], text[400];
    int saved = errno;
    if (name && program_find(name, search, path)) {
        const char *objection = program_objection(path);
        if (!objection && !environment_keeps_us(environment))
            objection = "is started without LD_PRELOAD";
        if (objection) {
            snprintf(text, sizeof(text), "warning: %s %s, so pins may not be enforced in it",
                     text_escape(safe, sizeof(safe), name), objection);
            messages_say(AUDIENCE_USER, text);
        }
    }
    errno = saved;
}

#define NEXT(name)                                                                                 \
    __typeof__(name) *real;                                                                        \
    *(void **)&real = dlsym(RTLD_NEXT, #name)

EXPORTED int execve(const char *path, char *const words[], char *const environment[]) {
    NEXT(execve);
    child_inspect(path, false, environment);
    return real(path, words, environment);
}

EXPORTED int execvpe(const char *name, char *const words[], char *const environment[]) {
    NEXT(execvpe);
    child_inspect(name, true, environment);
    return real(name, words, environment);
}

EXPORTED int execv(const char *path, char *const words[]) {
    NEXT(execv);
    child_inspect(path, false, environ);
    return real(path, words);
}

EXPORTED int execvp(const char *name, char *const words[]) {
    NEXT(execvp);
    child_inspect(name, true, environ);
    return real(name, words);
}

EXPORTED int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                         const posix_spawnattr_t *attributes, char *const words[],
                         char *const environment[]) {
    NEXT(posix_spawn);
    child_inspect(path, false, environment);
    return real(pid, path, actions, attributes, words, environment);
}

EXPORTED int posix_spawnp(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions,
                          const posix_spawnattr_t *attributes, char *const words[],
                          char *const environment[]) {
    NEXT(posix_spawnp);
    child_inspect(name, true, environment);
    return real(pid, name, actions, attributes, words, environment);
}

enum listed {
    LISTED_PATH,
    LISTED_NAME,
    LISTED_WITH_ENVIRONMENT,
};

static int listed_exec(enum listed kind, const char *name, const char *first, va_list rest) {
    va_list counting;
    size_t count = 1;
    va_copy(counting, rest);
    for (const char *word = first; word; word = va_arg(counting, const char *))
        count++;
    va_end(counting);
    char **words = alloca(count * sizeof(char *));
    words[0] = (char *)first;
    for (size_t i = 1; i < count; i++)
        words[i] = va_arg(rest, char *);
    if (kind == LISTED_WITH_ENVIRONMENT)
        return execve(name, words, va_arg(rest, char *const *));
    return kind == LISTED_NAME ? execvp(name, words) : execv(name, words);
}

#define LISTED(function, kind)                                                                     \
    EXPORTED int function(const char *name, const char *first, ...) {                              \
        va_list rest;                                                                              \
        va_start(rest, first);                                                                     \
        int result = listed_exec(kind, name, first, rest);                                         \
        va_end(rest);                                                                              \
        return result;                                                                             \
    }

LISTED(execl, LISTED_PATH)
LISTED(execlp, LISTED_NAME)
LISTED(execle, LISTED_WITH_ENVIRONMENT)
