/* The running processes that a restart would change. */
#include "client/base/trouble.h"
#include "client/cli/machine/process.h"
#include "client/cli/machine/setup.h"

struct restart_search {
    enum restart_reason reason;
    const struct guard_change *change;
    json_t *found;
};

/* An excepted process has the stubs too, but they never load an adapter. */
static bool process_is_guarded(const struct process *process, const struct exception_set *before) {
    if (process->runtime_adapter)
        return true;
    if (!process->preloaded_stub && !process->module_stub)
        return false;
    if (process->troubles & TROUBLE_NO_ADAPTER && process_is_older_than(process, WANTS_OPENSSL))
        return process->adapter;
    return process->adapter || !process_is_excepted(process, before);
}

static bool restart_matters(const struct process *process, enum restart_reason reason,
                            const struct guard_change *change) {
    bool guarded = process_is_guarded(process, &change->before);
    bool excepted = process_is_excepted(process, &change->after);
    if (reason == RESTART_TO_EXCEPT)
        return excepted && guarded && !process->run_stub;
    if (reason == RESTART_TO_UNGUARD)
        return guarded && (process->is_outdated || process_is_cut_off(process));
    if (excepted)
        return false;
    if (process_predates_its_runtime(process))
        return true;
    if (!change->preload)
        return process->tls.openssl && !guarded;
    return (process->tls.openssl || process->tls.gnutls) && !(guarded && process->preloaded_stub);
}

static void process_visit(const struct process *process, void *context) {
    const struct restart_search *search = context;
    if (restart_matters(process, search->reason, search->change))
        json_array_append_new(search->found, json_pack("{s:i, s:s}", "pid", (int)process->pid,
                                                       "program", process->name));
}

json_t *processes_to_restart(enum restart_reason reason, const struct guard_change *change) {
    struct restart_search search = {reason, change, json_array()};
    processes_each(process_visit, &search);
    return search.found;
}
