/* What becomes of a program's TLS, and what the admin can do about it. */
#pragma once

#include "client/cli/machine/process.h"

enum coverage_state {
    STATE_GUARDED,
    STATE_NEEDS_RESTART,
    STATE_CANNOT_REPORT,
    STATE_NO_PINS,
    STATE_NOT_COVERED,
    STATE_EXCEPTED,
    STATE_COUNT,
};

struct finding {
    enum coverage_state state;
    char reason[PATH_MAX];
    /* The lines for a unit's [Service] section that cure it, or "". */
    char drop_in[PATH_MAX + 256];
};

/* What every finding rests on. */
struct machine {
    bool openssl, preload, java, firefox;
    /* Our line is in the openssl.cnf that Node reads too. */
    bool edits_usual_config;
    /* Every account can read sound published files. */
    bool has_pins;
    bool has_daemon;
    /* It is enabled, and a stub or adapter is gone. */
    bool lacks_files;
    /* They are all there, and an ordinary account cannot load one. */
    bool fails_to_load;
    char guard_files[PATH_MAX];
    struct exception_set exceptions;
};

void machine_look(struct machine *machine, const json_t *routes);
const char *coverage_state_name(enum coverage_state state);

__attribute__((format(printf, 3, 4))) void
finding_set(struct finding *finding, enum coverage_state state, const char *format, ...);
/* Sets it, and returns true, if the machine's routes do not reach all of this TLS. */
bool finding_for_uncovered(struct finding *finding, const struct machine *machine,
                           const struct tls_use *tls);
void finding_for_process(struct finding *finding, const struct machine *machine,
                         const struct process *process);
