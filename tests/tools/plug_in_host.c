/*
 * Usage: plug-in-host HABIT PLUG-IN PORT. Has a plug-in shake hands with a server, and exits 0 if
 * that worked. The habits: "small-stack" does it all on a thread of 16 KiB, "chroot" shuts itself
 * in once the settings are made, and "deep" loads the plug-in with RTLD_DEEPBIND.
 */
#include <arpa/inet.h>
#include <dlfcn.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const char *habit;
static int fd, failed = 1;
static void *(*settings_make)(void);
static int (*session_open)(void **session);
static void (*session_prepare)(void **session, void *settings, int fd);
static int (*handshake)(void *session);

static void *visit(void *argument) {
    void *session = NULL;
    void *settings = settings_make();
    if (strcmp(habit, "chroot") == 0 && (chroot("/proc/self/fdinfo") < 0 || chdir("/") < 0))
        abort();
    session_open(&session);
    session_prepare(&session, settings, fd);
    failed = handshake(session) != 0;
    return argument;
}

int main(int argc, char **argv) {
    if (argc != 4)
        return 2;
    habit = argv[1];
    void *plug_in = dlopen(argv[2], RTLD_LAZY | (strcmp(habit, "deep") == 0 ? RTLD_DEEPBIND : 0));
    struct sockaddr_in address = {AF_INET,
                                  htons((uint16_t)strtol(argv[3], NULL, 10)),
                                  {htonl(INADDR_LOOPBACK)}};
    fd = socket(AF_INET, SOCK_STREAM, 0);
    if (!plug_in || connect(fd, (struct sockaddr *)&address, sizeof(address)) < 0)
        return 2;
    *(void **)&settings_make = dlsym(plug_in, "settings_make");
    *(void **)&session_open = dlsym(plug_in, "session_open");
    *(void **)&session_prepare = dlsym(plug_in, "session_prepare");
    *(void **)&handshake = dlsym(plug_in, "handshake");

    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    /* Where that is below the least size, the thread gets the usual stack. */
    if (strcmp(habit, "small-stack") == 0)
        pthread_attr_setstacksize(&attributes, 16 << 10);
    if (pthread_create(&thread, &attributes, visit, NULL) != 0 || pthread_join(thread, NULL) != 0)
        return 2;
    _exit(failed);
}
