/* The one place that decides whether a program may use TLS with no guard. */
#pragma once

#include <stdbool.h>

/* What keeps a guard from its adapter, from the published files, or from the TLS library. */
enum obstacle {
    OBSTACLE_NONE,
    /* The file is not there, as in a container or a chroot. */
    OBSTACLE_ABSENT,
    /* A sandbox, or the file's mode, forbids it. */
    OBSTACLE_DENIED,
    /* The program's TLS library is not the adapter's, or lacks something that the adapter needs. */
    OBSTACLE_OTHER_LIBRARY,
    /* The admin has named the program with `enable --except`. */
    OBSTACLE_EXCEPTED,
    OBSTACLE_DAMAGED,
    /* Anything else, such as a limit on memory or open files. */
    OBSTACLE_UNKNOWN,
};

/* For a call on a file that has failed. */
enum obstacle obstacle_of_errno(int number);
/* If not, the caller must refuse TLS. `under_run` if the guard is that of `pinstore run`. */
bool may_run_unguarded(enum obstacle obstacle, bool under_run);
