/*
 * Usage: hardened PROGRAM WORD...
 * Starts a program as a hardened unit does: with no Unix sockets, and no memory made executable.
 */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))

#define FORBID(call, argument, test, value, error)                                                 \
    LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##call, 0, 3), LOAD(args[argument]),                 \
        BPF_JUMP(BPF_JMP | (test), value, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | (error))

int main(int argc, char **argv) {
    struct sock_filter rules[] = {
        FORBID(socket, 0, BPF_JEQ, AF_UNIX, EAFNOSUPPORT),
        FORBID(mprotect, 2, BPF_JSET, PROT_EXEC, EPERM),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof(rules) / sizeof(rules[0]), rules};
    if (argc > 1 && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) == 0 &&
        socket(AF_UNIX, SOCK_STREAM, 0) < 0)
        execvp(argv[1], argv + 1);
    return 2;
}
