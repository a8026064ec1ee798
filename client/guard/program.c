#include "client/cli/program.h"

#include <elf.h>
#include <fcntl.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "common/limit.h"
#include "formats/file.h"

/* Our own ELF header, which the linker provides. */
extern const ElfW(Ehdr)
    __ehdr_start; // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static bool read_at(int fd, void *out, size_t size, uint64_t offset) {
    return offset <= INT64_MAX && pread(fd, out, size, (off_t)offset) == (ssize_t)size;
}

static bool section_read(int fd, const ElfW(Ehdr) * file, size_t number, ElfW(Shdr) * section) {
    return read_at(fd, section, sizeof(*section), file->e_shoff + number * sizeof(*section));
}

static bool string_starts(int fd, const ElfW(Shdr) * strings, uint64_t offset, const char *prefix) {
    char text[32];
    return read_at(fd, text, strlen(prefix), strings->sh_offset + offset) &&
           memcmp(text, prefix, strlen(prefix)) == 0;
}

static const char *libraries_objection(int fd, const ElfW(Ehdr) * file,
                                       const ElfW(Shdr) * dynamic) {
    static const char *const others[][2] = {
        {"libgnutls.", "uses GnuTLS"},     {"libcurl-gnutls.", "uses GnuTLS"},
        {"libwget.", "uses GnuTLS"},       {"libssl3.", "uses NSS"},
        {"libnss3.", "uses NSS"},          {"libcurl-nss.", "uses NSS"},
        {"libmbedtls.", "uses Mbed TLS"},  {"libwolfssl.", "uses wolfSSL"},
        {"libssl.so.1", "uses OpenSSL 1"}, {"libjli.", "uses Java's own TLS"},
    };
    ElfW(Shdr) strings;
    ElfW(Dyn) item;
    if (!section_read(fd, file, dynamic->sh_link, &strings))
        return NULL;
    for (uint64_t at = 0;
         at < dynamic->sh_size && read_at(fd, &item, sizeof(item), dynamic->sh_offset + at);
         at += sizeof(item))
        for (size_t i = 0; item.d_tag == DT_NEEDED && i < COUNT_OF(others); i++)
            if (string_starts(fd, &strings, item.d_un.d_val, others[i][0]))
                return others[i][1];
    return NULL;
}

static const char *elf_objection(int fd, const ElfW(Ehdr) * file) {
    if (file->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] ||
        file->e_machine != __ehdr_start.e_machine)
        return "is built for another architecture";
    bool interpreted = false;
    ElfW(Phdr) segment;
    for (size_t i = 0; i < file->e_phnum &&
                       read_at(fd, &segment, sizeof(segment), file->e_phoff + i * sizeof(segment));
         i++)
        interpreted |= segment.p_type == PT_INTERP;
    if (!interpreted)
        return "is statically linked";
    const char *objection = NULL;
    ElfW(Shdr) names, section;
    if (!section_read(fd, file, file->e_shstrndx, &names))
        return NULL;
    for (size_t i = 0; !objection && i < file->e_shnum && section_read(fd, file, i, &section);
         i++) {
        if (string_starts(fd, &names, section.sh_name, ".go.buildinfo"))
            objection = "uses Go's own TLS";
        else if (section.sh_type == SHT_DYNAMIC)
            objection = libraries_objection(fd, file, &section);
    }
    return objection;
}

static bool path_search(const char *name, char path[PATH_MAX]) {
    const char *folders = getenv("PATH");
    if (!folders)
        folders = "/bin:/usr/bin";
    if (strchr(name, '/'))
        return snprintf(path, PATH_MAX, "%s", name) < PATH_MAX;
    for (;; folders++) {
        int length = (int)strcspn(folders, ":");
        if (snprintf(path, PATH_MAX, "%.*s%s%s", length, folders, length ? "/" : "", name) <
                PATH_MAX &&
            access(path, X_OK) == 0 && !file_is_folder(path))
            return true;
        folders += length;
        if (!*folders)
            return false;
    }
}

/* For a script, replaces `path` with its interpreter's, and otherwise with "". */
static const char *file_objection(char path[PATH_MAX]) {
    struct stat status;
    bool found = stat(path, &status) == 0 && S_ISREG(status.st_mode);
    /* The loader ignores LD_PRELOAD for a program that gains privilege. */
    if (found && ((status.st_mode & (S_ISUID | S_ISGID)) ||
                  getxattr(path, "security.capability", NULL, 0) > 0))
        return "is setuid or setgid, or has file capabilities";
    int fd = found ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    union {
        ElfW(Ehdr) elf;
        char text[256];
    } head = {.text = {0}};
    const char *objection = NULL;
    path[0] = '\0';
    if (fd < 0)
        return NULL;
    if (read(fd, head.text, sizeof(head.text) - 1) > 0 && memcmp(head.text, ELFMAG, SELFMAG) == 0)
        objection = elf_objection(fd, &head.elf);
    else if (sscanf(head.text, "#! %255s", path) != 1)
        path[0] = '\0';
    close(fd);
    return objection;
}

const char *program_objection(const char *name) {
    char path[PATH_MAX];
    if (!path_search(name, path))
        return NULL;
    const char *objection = file_objection(path);
    return !objection && *path ? file_objection(path) : objection;
}
