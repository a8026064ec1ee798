#include "client/cli/machine/process.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/base/trouble.h"
#include "client/cli/machine/capture.h"
#include "client/cli/machine/runtime.h"
#include "client/cli/machine/setup.h"
#include "common/text.h"
#include "formats/file.h"

#define DELETED " (deleted)"

enum {
    /* A stub's or adapter's data is far smaller. */
    MOST_GUARD_DATA = 1 << 16,
    /* In /proc/PID/stat, counted from the field after the name. */
    START_TIME_FIELD = 19,
};

struct proc_path {
    char text[PATH_MAX + 64];
};

static struct proc_path proc_path(long pid, const char *name, const char *rest) {
    struct proc_path path;
    snprintf(path.text, sizeof(path.text), "/proc/%ld/%s%s", pid, name, rest);
    return path;
}

static FILE *process_open(long pid, const char *name) {
    return fopen(proc_path(pid, name, "").text, "re");
}

/* As much as fits; or "". */
static char *process_read(long pid, const char *name, char *text, size_t size) {
    FILE *file = process_open(pid, name);
    text[file ? fread(text, 1, size - 1, file) : 0] = '\0';
    if (file)
        fclose(file);
    return text;
}

static void deleted_cut(char *path) {
    if (text_ends_with(path, DELETED))
        path[strlen(path) - strlen(DELETED)] = '\0';
}

/* A line of /proc/PID/maps that has a file. */
struct mapping {
    unsigned long long start, end, inode;
    bool is_writable, is_executable;
    char *path;
};

static bool mapping_parse(char *line, struct mapping *mapping) {
    char *rest, *fields[5];
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        fields[i] = strtok_r(i ? NULL : line, " ", &rest);
        if (!fields[i])
            return false;
    }
    char *dash;
    mapping->start = strtoull(fields[0], &dash, 16);
    mapping->end = strtoull(dash + 1, NULL, 16);
    mapping->inode = strtoull(fields[4], NULL, 10);
    mapping->is_writable = strchr(fields[1], 'w');
    mapping->is_executable = strchr(fields[1], 'x');
    mapping->path = text_trim(rest);
    deleted_cut(mapping->path);
    return *mapping->path == '/';
}

static int regular_open(const char *path, unsigned long long inode) {
    struct stat status;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode) || (inode && status.st_ino != inode))
        return -1;
    return open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

/* Only a privileged root may use map_files, which leads even to a file that has been replaced. */
static void contents_add(struct process *process, const struct mapping *mapping, json_t *scans) {
    char range[40];
    snprintf(range, sizeof(range), "%llx-%llx", mapping->start, mapping->end);
    int fd = regular_open(proc_path(process->pid, "map_files/", range).text, 0);
    if (fd < 0)
        fd = regular_open(mapping->path, mapping->inode);
    if (fd < 0)
        fd = regular_open(proc_path(process->pid, "root", mapping->path).text, 0);
    if (fd < 0)
        return;
    tls_use_add_contents(&process->tls, mapping->path, fd, scans);
    close(fd);
}

/* Adds the troubles that are noted in this part of a guard's data. 1 if it has a block, 0 if not,
 * and -1 if it cannot be read. */
static int troubles_add(struct process *process, const struct mapping *mapping) {
    static char data[MOST_GUARD_DATA];
    unsigned long long size = mapping->end - mapping->start;
    int fd = open(proc_path(process->pid, "mem", "").text, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return -1;
    ssize_t length =
        pread(fd, data, size < sizeof(data) ? size : sizeof(data), (off_t)mapping->start);
    close(fd);
    if (length <= 0)
        return -1;
    uint32_t troubles;
    const size_t offset = offsetof(struct trouble_block, troubles);
    const char *block = memmem(data, (size_t)length, TROUBLE_MARK, sizeof(TROUBLE_MARK));
    if (!block || block + offset + sizeof(troubles) > data + length)
        return 0;
    memcpy(&troubles, block + offset, sizeof(troubles));
    process->troubles |= troubles;
    return 1;
}

static bool begins_with(const char *text, const char *start) {
    return strncmp(text, start, strlen(start)) == 0;
}

static void guard_part_add(struct process *process, const struct mapping *mapping) {
    const char *name = basename(mapping->path);
    bool is_adapter =
        begins_with(name, "libpinstore-openssl") || begins_with(name, "libpinstore-gnutls");
    process->preloaded_stub |= strcmp(name, "libpinstore-guard.so") == 0;
    process->module_stub |= strcmp(name, "libpinstore-module.so") == 0;
    process->run_stub |= strcmp(name, "libpinstore-shim.so") == 0;
    process->adapter |= is_adapter;
    process->runtime_adapter |=
        begins_with(name, "libpinstore-java") || begins_with(name, "libpinstore-firefox");
    if (mapping->is_writable && troubles_add(process, mapping) == 0 && is_adapter)
        process->is_outdated = true;
}

/* False if this account may not read them. */
static bool mappings_read(struct process *process, json_t *scans) {
    char line[PATH_MAX + 128];
    struct mapping mapping;
    FILE *maps = process_open(process->pid, "maps");
    if (!maps)
        return errno != EACCES && errno != EPERM;
    while (fgets(line, sizeof(line), maps)) {
        if (!mapping_parse(line, &mapping))
            continue;
        process->libc_count +=
            mapping.is_executable && strcmp(basename(mapping.path), "libc.so.6") == 0;
        if (begins_with(basename(mapping.path), "libpinstore-"))
            guard_part_add(process, &mapping);
        else if (strstr(mapping.path, PUBLISHED_FOLDER "/"))
            process->published_files = true;
        else if (mapping.is_executable && !tls_use_add_name(&process->tls, mapping.path))
            contents_add(process, &mapping, scans);
    }
    fclose(maps);
    return true;
}

/* The last service or scope in its control group's path, in one hierarchy. */
static void unit_read(struct process *process, const char *hierarchy) {
    char groups[4096], *rest;
    char *path = strstr(process_read(process->pid, "cgroup", groups, sizeof(groups)), hierarchy);
    if (!path)
        return;
    path[strcspn(path, "\n")] = '\0';
    size_t depth = 0;
    bool is_users = false;
    for (char *part = strtok_r(path, "/", &rest); part; part = strtok_r(NULL, "/", &rest)) {
        bool is_service = text_ends_with(part, ".service");
        if (!is_service && !text_ends_with(part, ".scope"))
            continue;
        text_escape(process->unit, sizeof(process->unit), part);
        process->is_user_service = is_service && is_users;
        is_users |= depth == 0 && begins_with(part, "user@");
        process->is_system_service = is_service && depth++ == 0;
    }
}

/* False for pinstore's own programs, which check pins for themselves. */
static bool names_read(struct process *process) {
    char name[32], path[PATH_MAX] = "";
    text_escape(process->name, sizeof(process->name),
                text_trim(process_read(process->pid, "comm", name, sizeof(name))));
    if (readlink(proc_path(process->pid, "exe", "").text, path, sizeof(path) - 1) > 0)
        deleted_cut(path);
    text_escape(process->path, sizeof(process->path), path);
    unit_read(process, "0::");
    if (!*process->unit)
        unit_read(process, ":name=systemd:");
    return process->tls.other ||
           (strcmp(basename(path), "pinstored") != 0 && strcmp(basename(path), "pinstore") != 0);
}

static bool is_firefoxs_child(const struct process *process) {
    char words[PATH_MAX + 32] = "";
    return process->tls.firefox &&
           memmem(process_read(process->pid, "cmdline", words, sizeof(words)), sizeof(words),
                  "-contentproc", strlen("-contentproc"));
}

/* Once its main thread has ended, a process shows only under the id of another. */
static long live_thread_of(long pid) {
    char byte;
    glob_t found = {0};
    if (readlink(proc_path(pid, "exe", "").text, &byte, 1) < 0 && errno == ENOENT &&
        glob(proc_path(pid, "task/*", "").text, GLOB_NOSORT, NULL, &found) == 0)
        pid = strtol(basename(found.gl_pathv[found.gl_pathc - 1]), NULL, 10);
    globfree(&found);
    return pid;
}

size_t processes_each(process_visitor *visit, void *context) {
    /* Kept until the exit, since a command may look more than once. */
    static json_t *scans;
    if (!scans)
        scans = json_object();
    glob_t found = {0};
    size_t closed = 0;
    glob("/proc/[0-9]*", GLOB_NOSORT, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        struct process process = {live_thread_of(strtol(basename(found.gl_pathv[i]), NULL, 10))};
        if (!mappings_read(&process, scans))
            closed++;
        else if (tls_use_is_any(&process.tls) && !is_firefoxs_child(&process) &&
                 names_read(&process))
            visit(&process, context);
    }
    globfree(&found);
    return closed;
}

/* Whether the process began as this user's, and gained no privilege at its exec. */
static bool process_belongs_to(long pid, uid_t uid) {
    bool same_user = false, secure = false;
    ElfW(auxv_t) item;
    FILE *vector = process_open(pid, "auxv");
    if (!vector)
        return false;
    while (fread(&item, sizeof(item), 1, vector) == 1) {
        if (item.a_type == AT_EUID)
            same_user = item.a_un.a_val == uid;
        if (item.a_type == AT_SECURE)
            secure = item.a_un.a_val != 0;
    }
    fclose(vector);
    return same_user && !secure;
}

/* Whether it runs that file, or the one that had its path before an upgrade. */
static bool process_runs(long pid, const char *path) {
    char running[PATH_MAX + 16] = "";
    struct proc_path link = proc_path(pid, "exe", "");
    if (file_is_same(link.text, path))
        return true;
    if (readlink(link.text, running, sizeof(running) - 1) < 0 || !text_ends_with(running, DELETED))
        return false;
    deleted_cut(running);
    return strcmp(running, path) == 0;
}

bool process_is_excepted(const struct process *process, const struct exception_set *set) {
    for (const struct exception *each = set->items; each < set->items + set->count; each++)
        if (process_runs(process->pid, each->path) &&
            (each->owner == 0 || process_belongs_to(process->pid, each->owner)))
            return true;
    return false;
}

bool process_sees(const struct process *process, const char *path) {
    return file_is_same(proc_path(process->pid, "root", path).text, path);
}

bool process_shares_namespace(const struct process *process, const char *kind) {
    return file_is_same(proc_path(process->pid, "ns/", kind).text,
                        proc_path(getpid(), "ns/", kind).text);
}

bool process_has_own_store(const struct process *process) {
    char path[PATH_MAX];
    snprintf(path, sizeof(path), PUBLISHED_FOLDER "/%s", published_names[PUBLISHED_ADMIN]);
    return process->published_files && !process_sees(process, path) &&
           access(proc_path(process->pid, "root", path).text, F_OK) == 0;
}

static bool has_seccomp_filter(const struct process *process) {
    char status[8192];
    return strstr(process_read(process->pid, "status", status, sizeof(status)), "\nSeccomp:\t2");
}

/* systemd prints a list of what is allowed, or "~" and a list of what is not. */
static bool unit_bars_unix_sockets(const char *unit) {
    const char *command[] = {"systemctl", "show", "--value", "--property=RestrictAddressFamilies",
                             "--",        unit,   NULL};
    struct buffer families = {0};
    bool bars = capture_output(command, &families) &&
                (families.data[0] == '~') ==
                    (strstr(families.data, "AF_UNIX") || strstr(families.data, "AF_LOCAL"));
    buffer_free(&families);
    return bars;
}

bool process_unit_bars_unix_sockets(const struct process *process) {
    /* By unit, and kept until the exit, since each answer takes a child process. */
    static json_t *answers;
    if (!process->is_system_service || !has_seccomp_filter(process))
        return false;
    if (!answers)
        answers = json_object();
    if (!json_object_get(answers, process->unit))
        json_object_set_new(answers, process->unit,
                            json_boolean(unit_bars_unix_sockets(process->unit)));
    return json_is_true(json_object_get(answers, process->unit));
}

bool process_is_cut_off(const struct process *process) {
    if (!process->published_files || process_sees(process, PUBLISHED_FOLDER) ||
        process_has_own_store(process))
        return false;
    if (process->troubles & TROUBLE_CANNOT_REPORT || process_unit_bars_unix_sockets(process))
        return true;
    return !process_shares_namespace(process, "net") || !survey_daemon_hears_chroots();
}

bool process_has_variable(const struct process *process, const char *name, const char *text) {
    FILE *file = process_open(process->pid, "environ");
    char *variable = NULL;
    size_t size = 0;
    bool has = false;
    while (file && !has && getdelim(&variable, &size, '\0', file) > 0)
        has =
            begins_with(variable, name) && variable[strlen(name)] == '=' && strstr(variable, text);
    free(variable);
    if (file)
        fclose(file);
    return has;
}

static double seconds_of(struct timespec time) {
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

bool process_is_older_than(const struct process *process, const char *path) {
    char text[1024];
    struct stat file;
    struct timespec now, uptime;
    const char *field = strrchr(process_read(process->pid, "stat", text, sizeof(text)), ')');
    for (int i = 0; field && i <= START_TIME_FIELD; i++)
        field = strchr(field + 1, ' ');
    if (!field || stat(path, &file) < 0)
        return true;
    clock_gettime(CLOCK_REALTIME, &now);
    clock_gettime(CLOCK_BOOTTIME, &uptime);
    double age = seconds_of(uptime) - strtod(field, NULL) / (double)sysconf(_SC_CLK_TCK);
    return age > seconds_of(now) - seconds_of(file.st_mtim);
}

bool process_predates_its_runtime(const struct process *process) {
    enum runtime runtime = process->tls.firefox ? RUNTIME_FIREFOX : RUNTIME_JAVA;
    return (process->tls.java || process->tls.firefox) && runtime_is_wanted(runtime) &&
           !process->runtime_adapter && process_is_older_than(process, runtime_kinds[runtime].wish);
}
