/* A running process, as /proc shows it. Nothing here stops or disturbs it. */
#pragma once

#include <stdint.h>
#include <time.h>

#include "client/cli/machine/except.h"
#include "client/cli/machine/tls_use.h"

struct process {
    long pid;
    /* The name that it gives itself, its executable, and its systemd unit or "". Safe to print. */
    char name[80], path[PATH_MAX], unit[256];
    bool is_system_service, is_user_service;
    struct tls_use tls;
    /* dlmopen() loads a further one. */
    int libc_count;

    /* The guard's parts that it has mapped. */
    bool preloaded_stub, module_stub, run_stub, adapter, published_files;
    /* The adapter for Java or Firefox. */
    bool runtime_adapter;
    /* Its adapter is of a release that knows no pause, and does not stop at a disable. */
    bool is_outdated;
    /* Of enum trouble. */
    uint32_t troubles;
};

typedef void process_visitor(const struct process *process, void *context);

/*
 * Visits each process that has a TLS library, but for pinstore's own and Firefox's children,
 * which make no connections. Returns how many processes
 * this account may not look into.
 */
size_t processes_each(process_visitor *visit, void *context);

bool process_is_excepted(const struct process *process, const struct exception_set *set);
/* Whether the path leads it to the file that it leads us to. */
bool process_sees(const struct process *process, const char *path);
/* It obeys other published files than the machine's, as in a container. */
bool process_has_own_store(const struct process *process);
/* It has shut itself in, and cannot reach the daemon, so it keeps to the pins that it last saw. */
bool process_is_cut_off(const struct process *process);
/* `kind` is a name in /proc/PID/ns. */
bool process_shares_namespace(const struct process *process, const char *kind);
/* Whether it began with a variable of that name, whose value has that text. */
bool process_has_variable(const struct process *process, const char *name, const char *text);
/* It is of a runtime that is wanted, and began too soon to be guarded. */
bool process_predates_its_runtime(const struct process *process);
bool process_unit_bars_unix_sockets(const struct process *process);
/* True too if the file is not there. */
bool process_is_older_than(const struct process *process, const char *path);
