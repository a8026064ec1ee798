/*
 * Linked with get.c, it leaves the program only the system calls that a handshake needs, once the
 * context is made. The calls that a guard's budget has fail, and the rest get OTHERWISE.
 */
#include <errno.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>

#ifndef OTHERWISE
#define OTHERWISE (SECCOMP_RET_ERRNO | EPERM)
#endif

#define ALLOW(call)                                                                                \
    BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##call, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)

#define FAIL(call)                                                                                 \
    BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_##call, 0, 1), BPF_STMT(BPF_RET, SECCOMP_RET_ERRNO | EPERM)

void sandbox_enter(void);

void sandbox_enter(void) {
    struct sock_filter rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        ALLOW(read),
        ALLOW(write),
        ALLOW(close),
        ALLOW(brk),
        ALLOW(munmap),
        ALLOW(futex),
        ALLOW(getpid),
        ALLOW(getrandom),
        ALLOW(clock_gettime),
        ALLOW(setsockopt),
        ALLOW(exit_group),
#ifdef __LP64__
        ALLOW(mmap),
        ALLOW(fstat),
        ALLOW(newfstatat),
#endif
        FAIL(openat),
        FAIL(socket),
        FAIL(sendto),
        BPF_STMT(BPF_RET, OTHERWISE),
    };
    struct sock_fprog filter = {sizeof(rules) / sizeof(rules[0]), rules};
    /* Or the first date in a certificate would open the time zone's file. */
    tzset();
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) < 0 ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter) < 0)
        exit(2);
}
