/*
 * Usage: fork-racer PLUG-IN. One thread makes a plug-in's sessions without a pause, while the other
 * forks children that need the loader's list. It exits 0 if none of them hung.
 */
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    CHILDREN = 300,
};

static void (*churn)(void);

static void *thread_run(void *argument) {
    for (;;)
        churn();
    return argument;
}

static int on_object(struct dl_phdr_info *info, size_t size, void *argument) {
    (void)info, (void)size, (void)argument;
    return 1;
}

int main(int argc, char **argv) {
    pthread_t thread;
    void *plug_in = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    if (!plug_in)
        return 2;
    *(void **)&churn = dlsym(plug_in, "churn");
    churn();
    pthread_create(&thread, NULL, thread_run, NULL);
    for (int i = 0; i < CHILDREN; i++) {
        int status = 1;
        pid_t child = fork();
        if (child == 0) {
            alarm(10);
            _exit(!dl_iterate_phdr(on_object, NULL));
        }
        if (waitpid(child, &status, 0) < 0 || status != 0)
            _exit(1);
    }
    _exit(0);
}
