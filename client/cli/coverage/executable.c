#include "client/cli/coverage/executable.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <openssl/ssl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "client/cli/machine/capture.h"
#include "client/cli/machine/runtime.h"
#include "client/guard/program.h"
#include "formats/file.h"

enum {
    /* As in the kernel. */
    MOST_INTERPRETERS = 5,
};

struct executable {
    /* After any "#!" lines. */
    char path[PATH_MAX];
    bool is_script;
    /* It is started by the loader that started us. */
    bool is_native;
    /* Its libssl is not the one that we have, and so has another config. */
    bool has_own_openssl;
    struct tls_use tls;
    json_t *scans;
};

static struct program program;

static int path_find(const char *name, char path[PATH_MAX], struct error *error) {
    if (program_find(&program, name, true) && realpath(program.path, path))
        return 0;
    return error_invalid(error, "cannot find the executable file %.300s", name);
}

static int file_open(const char *path, struct error *error) {
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    return fd >= 0 ? fd : error_invalid(error, "cannot read %s: %s", path, strerror(errno));
}

/* Returns the ELF file that runs in the end, open; or -1. */
static int scripts_follow(struct executable *executable, struct error *error) {
    for (int depth = 0; depth < MOST_INTERPRETERS; depth++) {
        char head[256] = "";
        tls_use_add_name(&executable->tls, executable->path);
        int fd = file_open(executable->path, error);
        if (fd < 0 ||
            (pread(fd, head, sizeof(head) - 1, 0) > 0 && memcmp(head, ELFMAG, SELFMAG) == 0))
            return fd;
        close(fd);
        const char *interpreter = strncmp(head, "#!", 2) == 0 ? script_interpreter(head + 2) : NULL;
        if (!interpreter)
            return error_invalid(error, "%s is neither a program nor a script that names one",
                                 executable->path);
        executable->is_script = true;
        if (path_find(interpreter, executable->path, error) < 0)
            return -1;
    }
    return error_invalid(error, "%s is one script too many", executable->path);
}

static const char *own_loader(void) {
    Dl_info loader;
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    return dladdr((void *)getauxval(AT_BASE), &loader) ? loader.dli_fname : "";
}

static bool is_native(int fd) {
    char loader[PATH_MAX] = "";
    const ElfW(Shdr) *section = program_section(&program, fd, ".interp");
    return section && pread(fd, loader, sizeof(loader) - 1, (off_t)section->sh_offset) > 0 &&
           file_is_same(loader, own_loader());
}

static void library_add(struct executable *executable, const char *path) {
    struct error ignored;
    Dl_info ours;
    if (strcmp(basename(path), "libssl.so.3") == 0 && dladdr(TLS_method(), &ours))
        executable->has_own_openssl = !file_is_same(path, ours.dli_fname);
    int fd = tls_use_add_name(&executable->tls, path) ? -1 : file_open(path, &ignored);
    if (fd < 0)
        return;
    tls_use_add_contents(&executable->tls, path, fd, executable->scans);
    close(fd);
}

/* The loader prints "NAME => PATH (ADDRESS)" for each, as for ldd. */
static int libraries_add(struct executable *executable, struct error *error) {
    struct buffer list = {0};
    char *rest;
    bool is_listed =
        capture_output((const char *[]){own_loader(), "--list", executable->path, NULL}, &list);
    for (char *line = is_listed ? strtok_r(list.data, "\n", &rest) : NULL; line;
         line = strtok_r(NULL, "\n", &rest)) {
        char *path = strstr(line, " => "), *address = strrchr(line, ' ');
        if (path && address > path + strlen(" => ")) {
            *address = '\0';
            library_add(executable, path + strlen(" => "));
        }
    }
    buffer_free(&list);
    return is_listed ? 0
                     : error_invalid(error, "cannot list the libraries of %s; see what ldd says",
                                     executable->path);
}

static int executable_read(struct executable *executable, struct error *error) {
    int fd = scripts_follow(executable, error);
    if (fd < 0)
        return -1;
    tls_use_add_contents(&executable->tls, executable->path, fd, executable->scans);
    executable->is_native = is_native(fd);
    close(fd);
    return executable->is_native ? libraries_add(executable, error) : 0;
}

/* Java's other tools are covered if the java beside them is. Firefox needs its script as well. */
static int runtime_verify(const struct machine *machine, const struct executable *executable,
                          struct error *why) {
    char java[PATH_MAX + 8];
    const char *path = executable->path;
    if (executable->tls.firefox) {
        json_t *installations = runtime_installations(RUNTIME_FIREFOX);
        bool is_usual = json_object_get(installations, path);
        json_decref(installations);
        return is_usual ? runtime_check(RUNTIME_FIREFOX, path, why)
                        : error_invalid(why, "enable sets up only a Firefox in a usual place");
    }
    snprintf(java, sizeof(java), "%.*sjava", (int)(basename(path) - path), path);
    if (!executable->tls.java || runtime_check(RUNTIME_JAVA, java, why) == 0)
        return 0;
    return runtime_try(RUNTIME_JAVA, java, machine->guard_files, why);
}

static void executable_judge(struct finding *finding, const struct machine *machine,
                             const struct executable *executable) {
    struct error why;
    if (exception_set_has(&machine->exceptions, executable->path))
        finding_set(finding, STATE_EXCEPTED, "by pinstore enable --except");
    else if (finding_for_uncovered(finding, machine, &executable->tls))
        return;
    else if (!executable->is_native)
        finding_set(finding, STATE_NOT_COVERED,
                    "it is static, or for another architecture or C library");
    else if (executable->has_own_openssl && !machine->preload)
        finding_set(finding, STATE_NOT_COVERED,
                    "it brings its own OpenSSL. Run sudo pinstore enable without --openssl-only");
    else if (executable->is_script && fnmatch("*sh", executable->path, 0) == 0)
        finding_set(finding, STATE_NOT_COVERED,
                    "it is a shell script, which may start anything. Name what it starts, or ask "
                    "while it runs");
    else if (runtime_verify(machine, executable, &why) < 0)
        finding_set(finding, STATE_NOT_COVERED, "%s", why.text);
    else if (!machine->has_pins)
        finding_set(finding, STATE_NO_PINS,
                    "the published pins are missing, damaged or closed. See sudo pinstore status");
    else if (executable->tls.java || executable->tls.firefox)
        finding_set(finding, STATE_GUARDED, "it has passed its trial");
    else if (executable->tls.gnutls && executable->tls.openssl)
        finding_set(finding, STATE_GUARDED, "it has OpenSSL and GnuTLS");
    else if (tls_use_is_any(&executable->tls))
        finding_set(finding, STATE_GUARDED, "it has %s",
                    executable->tls.gnutls ? "GnuTLS" : "OpenSSL");
    else
        finding_set(
            finding, STATE_GUARDED,
            "%s links no TLS library. What it loads or starts later shows only once it runs",
            executable->is_script ? executable->path : "it");
}

int finding_for_executable(struct finding *finding, const struct machine *machine, const char *name,
                           char path[PATH_MAX], struct error *error) {
    struct executable executable = {0};
    if (path_find(name, path, error) < 0)
        return -1;
    memcpy(executable.path, path, strlen(path) + 1);
    executable.scans = json_object();
    int result = executable_read(&executable, error);
    if (result == 0)
        executable_judge(finding, machine, &executable);
    json_decref(executable.scans);
    return result;
}
