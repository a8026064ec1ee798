/*
 * A plug-in whose constructor waits for a thread, which makes the process's first call of each
 * function that a stub hooks in libc. The loader's lock is held all the while.
 */
#include <pthread.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <unistd.h>

static void *thread_run(void *argument) {
    char *words[] = {"nothing", NULL};
    pid_t child;
    (void)!connect(-1, NULL, 0);
    (void)!write(-1, "", 0);
    (void)!writev(-1, NULL, 0);
    send(-1, "", 0, 0);
    sendto(-1, "", 0, 0, NULL, 0);
    sendmsg(-1, &(struct msghdr){0}, 0);
    close(-1);
    (void)!chroot("/nonexistent");
    execve("/nonexistent", words, environ);
    execvp("/nonexistent", words);
    posix_spawn(&child, "/nonexistent", NULL, NULL, words, environ);
    return argument;
}

__attribute__((constructor)) static void plug_in_begin(void) {
    pthread_t thread;
    if (pthread_create(&thread, NULL, thread_run, NULL) == 0)
        pthread_join(thread, NULL);
}
