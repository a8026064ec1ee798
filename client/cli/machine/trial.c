#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/machine/capture.h"
#include "client/cli/machine/setup.h"
#include "common/text.h"
#include "formats/file.h"

#define CONFIG_VARIABLE "PINSTORE_TRIAL_OF_CONFIG"
/* "1" if openssl.cnf is to be tried too. */
#define LOADING_VARIABLE "PINSTORE_TRIAL_OF_LOADING"
/* Holds the guard's folder. */
#define TRIAL_VARIABLE "PINSTORE_ENABLE_TRIAL"
/* "1" if GnuTLS is to be tried. */
#define GNUTLS_VARIABLE "PINSTORE_ENABLE_TRIAL_GNUTLS"

enum {
    NOBODY = 65534,
    PATIENCE_SECONDS = 20,
    /* Of a child with no preloaded stub: all is well, but there is no GnuTLS to try. */
    STATUS_NO_GNUTLS = 3,
};

/* Runs this program again, with that variable alone. */
static bool self_run(const char *variable, struct buffer *said) {
    /* Not getpid(), since /proc may be that of an outer namespace. */
    char pid[16] = "", self[32];
    if (readlink("/proc/self", pid, sizeof(pid) - 1) < 0)
        return false;
    snprintf(self, sizeof(self), "/proc/%s/exe", pid);
    return capture_output((const char *[]){"/usr/bin/env", "-i", variable, self, "enable", NULL},
                          said);
}

bool trial_config_loads_module(void) {
    struct buffer said = {0};
    bool loads = self_run(CONFIG_VARIABLE "=1", &said);
    buffer_free(&said);
    return loads;
}

int trial_loading(bool by_config, struct error *error) {
    struct buffer said = {0};
    int result = 0;
    if (!self_run(by_config ? LOADING_VARIABLE "=1" : LOADING_VARIABLE "=0", &said))
        result = error_invalid(error, "%s",
                               said.length ? text_trim(said.data) : "one of its files is damaged");
    buffer_free(&said);
    return result;
}

bool trial_drop_root(void) {
    if (geteuid() != 0)
        return true;
    if (setgroups(0, NULL) < 0 && errno != EPERM)
        return false;
    return (setgid(NOBODY) == 0 && setuid(NOBODY) == 0) || errno == EINVAL;
}

static bool config_loads_module(void) {
    OPENSSL_init_ssl(OPENSSL_INIT_LOAD_CONFIG, NULL);
    return dlopen(GUARD_FOLDER "/$LIB/module.so", RTLD_LAZY | RTLD_NOLOAD);
}

/* What stands in the way, or NULL. */
static const char *loading_fault(bool by_config) {
    static const char *const files[] = {
        GUARD_FOLDER "/$LIB/guard.so",
        GUARD_FOLDER "/$LIB/module.so",
        GUARD_FOLDER "/$LIB/libpinstore-openssl.so",
        GUARD_FOLDER "/$LIB/libpinstore-openssl-built-in.so",
        GUARD_FOLDER "/$LIB/libpinstore-gnutls.so",
    };
    /* A root that lacks the capability tries it as itself. */
    trial_drop_root();
    /* Before the module is loaded by name. */
    bool config_fails = by_config && !config_loads_module();
    bool with_gnutls = WITH_GNUTLS && dlopen("libgnutls.so.30", RTLD_LAZY);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if ((with_gnutls || !strstr(files[i], "gnutls")) && !dlopen(files[i], RTLD_LAZY))
            return dlerror();
    return config_fails ? "openssl.cnf, a file that it includes, or a folder above them is closed"
                        : NULL;
}

void trial_answer(void) {
    const char *loading = secure_getenv(LOADING_VARIABLE);
    if (secure_getenv(CONFIG_VARIABLE))
        _exit(config_loads_module() ? 0 : 1);
    if (loading) {
        const char *fault = loading_fault(*loading == '1');
        if (fault)
            dprintf(STDOUT_FILENO, "%s\n", fault);
        _exit(fault ? 1 : 0);
    }
    const char *guard = secure_getenv(TRIAL_VARIABLE);
    struct error error;
    if (!guard)
        return;
    alarm(PATIENCE_SECONDS);
    if (!trial_drop_root())
        _exit(1);
    const char *preload = getenv("LD_PRELOAD");
    const char *gnutls = getenv(GNUTLS_VARIABLE);
    bool preloaded = preload && *preload;
    if (trial_adapters(guard, preloaded, gnutls && *gnutls == '1', &error) < 0) {
        fprintf(stderr, "%s\n", error.text);
        _exit(1);
    }
    _exit(preloaded || trial_gnutls_is_usable(guard) ? 0 : STATUS_NO_GNUTLS);
}

/* With no syslog, a guard says on stderr that it sees no pins. The trial brings its own. */
static void notices_drop(char *said) {
    for (char *line; (line = strstr(said, "pinstore: warning: pins are not enforced"));) {
        const char *end = strchrnul(line, '\n');
        const char *rest = *end ? end + 1 : end;
        memmove(line, rest, strlen(rest) + 1);
    }
}

/*
 * The loader only complains of a library that it cannot preload, so any output is a failure. A
 * child tries GnuTLS if `gnutls` is set, and sets it if the next child can.
 */
static int child_run(const char *route, const char *guard, const char *config, const char *preload,
                     bool *gnutls, struct error *error) {
    char variables[4][PATH_MAX + 64], said[2000], self[] = "/proc/self/exe", command[] = "enable";
    snprintf(variables[0], sizeof(variables[0]), TRIAL_VARIABLE "=%s", guard);
    snprintf(variables[1], sizeof(variables[1]), "OPENSSL_CONF=%s", config);
    snprintf(variables[2], sizeof(variables[2]), "LD_PRELOAD=%s", preload);
    snprintf(variables[3], sizeof(variables[3]), GNUTLS_VARIABLE "=%d", *gnutls);
    FILE *output = tmpfile();
    if (!output)
        return error_invalid(error, "cannot make a temporary file: %s", strerror(errno));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(output), STDERR_FILENO);
    pid_t child;
    signal(SIGCHLD, SIG_DFL);
    int status =
        posix_spawn(&child, self, &actions, NULL, (char *[]){self, command, NULL},
                    (char *[]){variables[0], variables[1], variables[2], variables[3], NULL});
    posix_spawn_file_actions_destroy(&actions);
    if (status != 0 || waitpid(child, &status, 0) < 0)
        status = W_EXITCODE(1, 0);
    ssize_t length = pread(fileno(output), said, sizeof(said) - 1, 0);
    fclose(output);
    said[length > 0 ? length : 0] = '\0';
    notices_drop(said);
    *gnutls = status == 0;
    if ((status == 0 || status == W_EXITCODE(STATUS_NO_GNUTLS, 0)) && !*said)
        return 0;
    return error_invalid(error, "the guard failed its trial by way of %s: %s", route,
                         *said                 ? text_trim(said)
                         : WIFSIGNALED(status) ? strsignal(WTERMSIG(status))
                                               : "the program did not run");
}

static int routes_try(const char *folder, const char *guard, const struct buffer *config,
                      bool preload, struct error *error) {
    char path[PATH_MAX], entry[PATH_MAX];
    struct buffer edited = {0};
    snprintf(path, sizeof(path), "%s/system.cnf", folder);
    snprintf(entry, sizeof(entry), PRELOAD_ENTRY("%s"), folder);
    if (config->length > 0)
        buffer_append(&edited, config->data, config->length);
    config_remove(&edited);
    config_add(&edited, folder);
    int result =
        folder_fill(folder, guard, config, error) < 0 ? -1 : files_replace(path, &edited, error);
    buffer_free(&edited);
    bool gnutls = false;
    if (result < 0 || child_run("openssl.cnf", guard, path, "", &gnutls, error) < 0)
        return -1;
    return preload ? child_run("ld.so.preload", guard, "/dev/null", entry, &gnutls, error) : 0;
}

int trial_run(const char *guard, const struct buffer *config, bool preload, struct error *error) {
    char folder[] = GUARD_FOLDER ".XXXXXX";
    struct error ignored;
    if (!mkdtemp(folder))
        return error_invalid(error, "cannot make a folder in /etc: %s", strerror(errno));
    chmod(folder, 0755);
    int result = routes_try(folder, guard, config, preload, error);
    files_remove_tree(folder, &ignored);
    return result;
}
