/* The programs that `pinstore enable --except` leaves alone. */
#pragma once

#include <stdbool.h>

/*
 * A symbolic link to a folder of symbolic links, named 0, 1, 2 and so on, each to one program.
 * A new set comes with a new link to a new folder. With no exceptions there is no link.
 *
 * In a sticky folder, such as /tmp, anyone can take a name once it is free. So for a program below
 * one, link N.top leads to the part of its path that is in that folder, and N.top.INODE says by its
 * name which file that was.
 */
#define EXCEPTIONS_LINK "/etc/pinstore-guard/except"

enum {
    EXCEPTIONS_MOST = 64,
};

/*
 * Whether this process is excepted: a link leads to its executable, and that link is either root's,
 * or belongs to the process's user while the process gained no privilege at its exec. False if in
 * doubt. It makes no system call but stat() and lstat(), allocates nothing, and keeps errno.
 */
bool exceptions_hold(void);
