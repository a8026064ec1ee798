/* A child that has dropped root starts a server and the runtime, and tells its parent the outcome.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <openssl/ssl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "client/cli/machine/trial_handshake.h"
#include "client/guard/interface.h"
#include "common/date.h"
#include "common/text.h"
#include "formats/file.h"

/* What the runtime prints once its adapter has refused the server, or has given up. */
#define PASSED "pinstore: trial: refused"
#define GAVE_UP "pinstore: warning: pins are not enforced in this program"

enum {
    PATIENCE_SECONDS = 60,
    MOST_OUTPUT = 1 << 16,
};

/* Firefox reaches nothing but loopback, since its proxy is a port that is closed. */
static const char firefox_preferences[] = "user_pref(\"network.proxy.type\", 1);\n"
                                          "user_pref(\"network.proxy.socks\", \"127.0.0.1\");\n"
                                          "user_pref(\"network.proxy.socks_port\", 1);\n"
                                          "user_pref(\"network.proxy.failover_direct\", false);\n"
                                          "user_pref(\"network.proxy.allow_bypass\", false);\n";

struct runtime_trial {
    enum runtime runtime;
    const char *executable, *guard;
    char home[32];
    int port;
};

/* Each connection has a process, since a browser may open one and say nothing. */
static _Noreturn void server_run(int listener) {
    struct trial_handshake identity = {0};
    signal(SIGCHLD, SIG_IGN);
    if (!trial_identity_make(&identity))
        _exit(1);
    for (int peer; (peer = accept(listener, NULL, NULL)) >= 0; close(peer)) {
        if (fork() != 0)
            continue;
        char byte;
        SSL *ssl = trial_server_make(&identity);
        if (ssl && SSL_set_fd(ssl, peer) && SSL_read(ssl, &byte, 1) == 1)
            SSL_write(ssl, &byte, 1);
        _exit(0);
    }
    _exit(1);
}

/* Returns a socket, or -1. */
static int loopback_listen(int *port) {
    struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(address);
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, size) < 0 || listen(fd, SOMAXCONN) < 0 ||
        getsockname(fd, (struct sockaddr *)&address, &size) < 0)
        return -1;
    *port = ntohs(address.sin_port);
    return fd;
}

static void java_exec(const struct runtime_trial *trial) {
    char shim[PATH_MAX + 32], port[16];
    snprintf(shim, sizeof(shim), "%s/" SHIM_NAME, trial->guard);
    snprintf(port, sizeof(port), "%d", trial->port);
    setenv("LD_PRELOAD", shim, 1);
    setenv("PINSTORE_SOCKET", "/dev/null", 1);
    setenv(WITH_VARIABLE, "java", 1);
    execl(trial->executable, trial->executable, "-XX:-UsePerfData", "-Xmx64m", "-cp", trial->guard,
          "PinstoreTrial", port, NULL);
}

static void firefox_exec(const struct runtime_trial *trial) {
    char url[64];
    FILE *file = fopen("user.js", "we");
    if (!file || fputs(firefox_preferences, file) < 0 || fclose(file) != 0)
        return;
    snprintf(url, sizeof(url), "https://trial.localhost:%d/", trial->port);
    setenv("PINSTORE_FIREFOX_TRIAL", "1", 1);
    setenv("MOZ_CRASHREPORTER_DISABLE", "1", 1);
    execl(trial->executable, trial->executable, "--headless", "--no-remote", "--profile",
          trial->home, "--screenshot", "page.png", url, NULL);
}

static _Noreturn void program_run(const struct runtime_trial *trial, int output) {
    dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
    dup2(output, STDOUT_FILENO);
    dup2(output, STDERR_FILENO);
    clearenv();
    setenv("HOME", trial->home, 1);
    setenv("TMPDIR", trial->home, 1);
    setenv("PATH", "/usr/bin:/bin", 1);
    if (chdir(trial->home) == 0)
        (trial->runtime == RUNTIME_JAVA ? java_exec : firefox_exec)(trial);
    dprintf(output, "it cannot be run as an ordinary account: %s\n", strerror(errno));
    _exit(1);
}

static bool has_line(const char *said, const char *start) {
    const char *line = strstr(said, start);
    return line && strchr(line, '\n');
}

/* False if the time ran out. */
static bool output_await(int fd, char said[MOST_OUTPUT]) {
    size_t used = 0;
    int64_t end = date_now() + PATIENCE_SECONDS;
    while (!has_line(said, PASSED) && !has_line(said, GAVE_UP ": this")) {
        if (date_now() >= end)
            return false;
        if (poll(&(struct pollfd){fd, POLLIN}, 1, 1000) <= 0)
            continue;
        ssize_t length = read(fd, said + used, MOST_OUTPUT - 1 - used);
        if (length <= 0)
            break;
        used += (size_t)length;
    }
    return true;
}

static int output_judge(const struct runtime_trial *trial, int fd, struct error *error) {
    static char said[MOST_OUTPUT];
    bool is_in_time = output_await(fd, said);
    const char *lack = strstr(said, GAVE_UP ": ");
    if (lack) {
        lack += strlen(GAVE_UP ": ");
        return error_invalid(error, "%.*s", (int)strcspn(lack, "\n"), lack);
    }
    if (strstr(said, PASSED))
        return 0;
    if (!is_in_time)
        return error_invalid(error, "it did not refuse the trial's server within %d seconds",
                             PATIENCE_SECONDS);
    /* Firefox's first words are its usual ones. */
    int shown = trial->runtime == RUNTIME_JAVA ? (int)strcspn(said, "\n") : 0;
    return error_invalid(error, "it did not refuse the trial's server%s%.*s", shown ? ": " : "",
                         shown, said);
}

/* It leads a process group, so that its own children can be ended with it. */
static pid_t group_fork(void) {
    pid_t child = fork();
    if (child >= 0)
        setpgid(child, child);
    if (child == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    return child;
}

static void group_end(pid_t leader) {
    if (leader <= 0)
        return;
    kill(-leader, SIGKILL);
    while (waitpid(-leader, NULL, 0) > 0)
        continue;
}

static int trial_conduct(struct runtime_trial *trial, struct error *error) {
    struct error ignored;
    int output[2], listener = loopback_listen(&trial->port);
    if (listener < 0)
        return error_invalid(error, "its trial cannot listen on loopback: %s", strerror(errno));
    if (!mkdtemp(trial->home))
        return error_invalid(error, "its trial cannot make a folder in /tmp: %s", strerror(errno));
    /* So that nothing still writes to the folder when it is removed. */
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    pid_t server = group_fork();
    if (server == 0)
        server_run(listener);
    pid_t program = server > 0 && pipe2(output, O_CLOEXEC) == 0 ? group_fork() : -1;
    if (program == 0)
        program_run(trial, output[1]);
    int result = program < 0 || close(output[1]) < 0
                     ? error_invalid(error, "its trial cannot start: %s", strerror(errno))
                     : output_judge(trial, output[0], error);
    group_end(program);
    group_end(server);
    files_remove_tree(trial->home, &ignored);
    return result;
}

int runtime_try(enum runtime runtime, const char *executable, const char *guard,
                struct error *error) {
    struct runtime_trial trial = {runtime, executable, guard, "/tmp/pinstore-trial.XXXXXX"};
    char why[sizeof(error->text)] = "";
    int ends[2], status = -1;
    signal(SIGCHLD, SIG_DFL);
    fflush(NULL);
    if (pipe2(ends, O_CLOEXEC) < 0)
        return error_invalid(error, "its trial cannot start: %s", strerror(errno));
    pid_t child = fork();
    if (child == 0) {
        /* The runtime gets neither root's terminal nor any descriptor of its caller's. */
        setsid();
        close_range(STDERR_FILENO + 1, ~0U, CLOSE_RANGE_CLOEXEC);
        int result = trial_drop_root() ? trial_conduct(&trial, error)
                                       : error_invalid(error, "its trial cannot give up root");
        if (result < 0)
            dprintf(ends[1], "%s", error->text);
        _exit(result < 0);
    }
    close(ends[1]);
    if (child > 0)
        waitpid(child, &status, 0);
    bool has_words = status != 0 && read(ends[0], why, sizeof(why) - 1) > 0;
    close(ends[0]);
    return status == 0 ? 0 : error_invalid(error, "%s", has_words ? why : "its trial did not run");
}
