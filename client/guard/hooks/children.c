/*
 * Under `pinstore run`, warns of a child that no guard will cover. These hooks may run after
 * vfork(), or in a signal handler on a small stack.
 */
#include <alloca.h>
#include <errno.h>
#include <spawn.h>
#include <stdarg.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/guard/hooks/hook.h"
#include "client/guard/messages.h"
#include "client/guard/program.h"
#include "common/text.h"

LIBC_NEXT(execve);
LIBC_NEXT(execvpe);
LIBC_NEXT(execv);
LIBC_NEXT(execvp);
LIBC_NEXT(posix_spawn);
LIBC_NEXT(posix_spawnp);

struct inspection {
    struct program program;
    char name[200];
    char warning[400];
    struct message_room message;
};

static bool environment_keeps_us(char *const *environment) {
    for (; environment && *environment; environment++)
        if (strncmp(*environment, "LD_PRELOAD=", strlen("LD_PRELOAD=")) == 0)
            return strstr(*environment, SHIM_NAME) != NULL;
    return false;
}

static void child_warn(struct inspection *inspection, const char *name, const char *objection) {
    const char *parts[] = {"warning: ",
                           text_escape(inspection->name, sizeof(inspection->name), name), " ",
                           objection, ", so pins may not be enforced in it"};
    for (size_t i = 0; i < sizeof(parts) / sizeof(parts[0]); i++)
        text_append(inspection->warning, sizeof(inspection->warning), parts[i]);
    messages_say_in(&inspection->message, AUDIENCE_USER, inspection->warning);
}

static void child_inspect(const char *name, bool search, char *const *environment) {
    int saved = errno;
    struct inspection *inspection =
        mmap(NULL, sizeof(*inspection), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (inspection != MAP_FAILED && name && program_find(&inspection->program, name, search)) {
        const char *objection = program_objection(&inspection->program);
        if (objection && strcmp(objection, OBJECTION_JAVA) == 0 &&
            (stub_wants_java() || stat(WITH_JAVA_FILE, &(struct stat){0}) == 0))
            objection = NULL;
        if (!objection && !environment_keeps_us(environment))
            objection = "is started without LD_PRELOAD";
        if (objection)
            child_warn(inspection, name, objection);
    }
    if (inspection != MAP_FAILED)
        munmap(inspection, sizeof(*inspection));
    errno = saved;
}

EXPORTED int execve(const char *path, char *const words[], char *const environment[]) {
    child_inspect(path, false, environment);
    return next_execve()(path, words, environment);
}

EXPORTED int execvpe(const char *name, char *const words[], char *const environment[]) {
    child_inspect(name, true, environment);
    return next_execvpe()(name, words, environment);
}

EXPORTED int execv(const char *path, char *const words[]) {
    child_inspect(path, false, environ);
    return next_execv()(path, words);
}

EXPORTED int execvp(const char *name, char *const words[]) {
    child_inspect(name, true, environ);
    return next_execvp()(name, words);
}

EXPORTED int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                         const posix_spawnattr_t *attributes, char *const words[],
                         char *const environment[]) {
    child_inspect(path, false, environment);
    return next_posix_spawn()(pid, path, actions, attributes, words, environment);
}

EXPORTED int posix_spawnp(pid_t *pid, const char *name, const posix_spawn_file_actions_t *actions,
                          const posix_spawnattr_t *attributes, char *const words[],
                          char *const environment[]) {
    child_inspect(name, true, environment);
    return next_posix_spawnp()(pid, name, actions, attributes, words, environment);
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
