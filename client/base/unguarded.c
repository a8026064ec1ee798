#include "client/base/unguarded.h"

#include <errno.h>
#include <stddef.h>
#include <sys/auxv.h>

/* An obstacle that has no row refuses. */
static const struct {
    enum obstacle obstacle;
    /* Whether it excuses a program on an enabled machine, a setuid one there, and one under run. */
    bool enabled, setuid, run;
} excuses[] = {
    /* Only root can hide files from a program that then gains privilege. */
    {OBSTACLE_ABSENT, .enabled = true, .setuid = true},
    /* Any user can start a setuid program in a strict AppArmor profile. */
    {OBSTACLE_DENIED, .enabled = true},
    /* The loader does not let the caller of a setuid program choose its libraries. */
    {OBSTACLE_OTHER_LIBRARY, .enabled = true, .setuid = true, .run = true},
    {OBSTACLE_EXCEPTED, .enabled = true, .setuid = true},
};

enum obstacle obstacle_of_errno(int number) {
    if (number == ENOENT || number == ENOTDIR)
        return OBSTACLE_ABSENT;
    if (number == EACCES || number == EPERM || number == ENOSYS)
        return OBSTACLE_DENIED;
    return OBSTACLE_UNKNOWN;
}

/* Not AT_SECURE, which is also set for a program that merely enters its own AppArmor profile. */
static bool is_setuid(void) {
    return getauxval(AT_UID) != getauxval(AT_EUID) || getauxval(AT_GID) != getauxval(AT_EGID);
}

bool may_run_unguarded(enum obstacle obstacle, bool under_run) {
    for (size_t i = 0; i < sizeof(excuses) / sizeof(excuses[0]); i++) {
        if (excuses[i].obstacle != obstacle)
            continue;
        if (under_run)
            return excuses[i].run;
        return is_setuid() ? excuses[i].setuid : excuses[i].enabled;
    }
    return false;
}
