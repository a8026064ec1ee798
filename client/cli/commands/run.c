/* run: start a program with the shim preloaded. */
#include <errno.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "client/cli/cli.h"
#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "client/cli/output.h"
#include "client/guard/interface.h"
#include "client/guard/program.h"
#include "formats/file.h"

static int shim_find(const char *guard, char shim[PATH_MAX], struct error *error) {
    if (path_join(shim, guard, SHIM_NAME, error) < 0)
        return -1;
    /* The loader would split the path there, and run the program with no shim. */
    return strpbrk(shim, " :")
               ? error_invalid(error, "%s cannot be preloaded: its path has a space or a colon",
                               shim)
               : 0;
}

static int variable_set(const char *name, const char *value, struct error *error) {
    return !value || setenv(name, value, 1) == 0 ? 0 : error_memory(error);
}

static int runtimes_set(struct cli *cli, const char *guard) {
    for (size_t i = 0; i < cli->given_count; i++) {
        enum runtime runtime;
        if (cli->given[i].id != OPTION_WITH)
            continue;
        if (strcasecmp(cli->given[i].value, runtime_kinds[RUNTIME_FIREFOX].name) == 0)
            return error_invalid(
                &cli->error, "Firefox can be guarded only by sudo pinstore enable --with firefox");
        if (runtime_parse(cli->given[i].value, guard, &runtime, &cli->error) < 0 ||
            variable_set(WITH_VARIABLE, runtime_kinds[runtime].name, &cli->error) < 0)
            return -1;
    }
    return 0;
}

/* The socket is named in full, so that a change of folder or user does not change the store. */
static int environment_set(struct cli *cli, const char *shim) {
    const char *earlier = getenv("LD_PRELOAD");
    char socket[PATH_MAX];
    struct buffer preload = {0};
    if (cli->store->link.path[0] == '/' || !realpath(cli->store->link.path, socket))
        snprintf(socket, sizeof(socket), "%s", cli->store->link.path);
    if (earlier && *earlier)
        buffer_printf(&preload, "%s:", earlier);
    int result = buffer_printf(&preload, "%s", shim)
                     ? variable_set("LD_PRELOAD", preload.data, &cli->error)
                     : error_memory(&cli->error);
    buffer_free(&preload);
    if (result < 0 || variable_set("PINSTORE_SOCKET", socket, &cli->error) < 0 ||
        variable_set("PINSTORE_PARTITION", cli->store->partition, &cli->error) < 0 ||
        variable_set("PINSTORE_APP", cli->store->app, &cli->error) < 0)
        return -1;
    return 0;
}

static const char *objection_find(const char *name) {
    struct program program;
    if (!program_find(&program, name, true))
        return NULL;
    /* A stub may not make this system call, so it cannot warn of such a child. */
    if (getxattr(program.path, "security.capability", NULL, 0) > 0)
        return "has file capabilities";
    const char *objection = program_objection(&program), *with = getenv(WITH_VARIABLE);
    bool guards_java = (with && strcmp(with, "java") == 0) || runtime_is_wanted(RUNTIME_JAVA);
    return objection && guards_java && strcmp(objection, OBJECTION_JAVA) == 0 ? NULL : objection;
}

int run_command(struct cli *cli) {
    char guard[PATH_MAX], shim[PATH_MAX];
    if (files_find_guard(guard, &cli->error) < 0 || shim_find(guard, shim, &cli->error) < 0 ||
        runtimes_set(cli, guard) < 0)
        return -1;
    /* To learn now, rather than at the first handshake, of no daemon or no app. */
    if (socket_ping(cli->store, cli->store->app, &cli->error) < 0)
        return -1;
    if (environment_set(cli, shim) < 0)
        return -1;
    const char *objection = objection_find(cli->operands[0]);
    if (objection)
        output_remark("warning: %s %s, so pins may not be enforced in it", cli->operands[0],
                      objection);
    execvp(cli->operands[0], cli->operands);
    return error_invalid(&cli->error, "cannot run %s: %s", cli->operands[0], strerror(errno));
}
