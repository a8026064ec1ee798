#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"

const char *build_folder;

static pid_t spawn(const char *const *command) {
    pid_t pid = fork();
    REQUIRE(pid >= 0);
    if (pid > 0)
        return pid;
    int log = open("log", O_WRONLY | O_CREAT | O_APPEND, 0600);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    execvp(command[0], (char *const *)command);
    _exit(127);
}

int socket_connect(const char *path) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
    if (connect(fd, (struct sockaddr *)&address, sizeof(address)) == 0)
        return fd;
    close(fd);
    return -1;
}

static pid_t server_start(const char *const *command, const char *path) {
    pid_t pid = spawn(command);
    int fd;
    while ((fd = socket_connect(path)) < 0) {
        REQUIRE(waitpid(pid, NULL, WNOHANG) == 0);
        usleep(500);
    }
    close(fd);
    return pid;
}

pid_t daemon_start(void) {
    char program[PATH_MAX];
    snprintf(program, sizeof(program), "%s/pinstored", build_folder);
    return server_start((const char *[]){program, "--socket", "pinstore.sock", "--database",
                                         "pins.db", "--config-dir", "config", NULL},
                        "pinstore.sock");
}

pid_t redis_start(void) {
    return server_start((const char *[]){"redis-server", "--port", "0", "--unixsocket",
                                         "redis.sock", "--save", "", "--appendonly", "yes",
                                         "--appendfsync", "always", "--auto-aof-rewrite-percentage",
                                         "0", NULL},
                        "redis.sock");
}

static void success_await(pid_t pid) {
    int status = 1;
    REQUIRE(waitpid(pid, &status, 0) == pid && status == 0);
}

void server_stop(pid_t pid) {
    kill(pid, SIGTERM);
    success_await(pid);
}

void command_run(const char *command, const char *argument) {
    char program[PATH_MAX];
    snprintf(program, sizeof(program), "%s/pinstore", build_folder);
    success_await(spawn((const char *[]){program, command, argument, NULL}));
}

double resident_bytes(pid_t pid) {
    char path[64], line[256] = "";
    snprintf(path, sizeof(path), "/proc/%d/smaps_rollup", (int)pid);
    FILE *file = fopen(path, "r");
    REQUIRE(file);
    while (strncmp(line, "Rss:", 4) != 0)
        REQUIRE(fgets(line, sizeof(line), file));
    fclose(file);
    return strtod(line + 4, NULL) * 1024;
}
