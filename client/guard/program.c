#include "client/guard/program.h"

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

/* Our own ELF header, which the linker provides. */
extern __attribute__((visibility("hidden")))
const ElfW(Ehdr) __ehdr_start; // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

/* Enough for the tables of nearly any program, and small enough for a thread's stack. */
enum {
    MOST_SECTIONS = 64,
    MOST_DYNAMIC = 96,
    NAMES_SIZE = 1024,
};

static bool read_at(int fd, void *out, size_t size, uint64_t offset) {
    return offset <= INT64_MAX && pread(fd, out, size, (off_t)offset) == (ssize_t)size;
}

/* Fills what the section has room for, and returns how many bytes that is. */
static size_t section_read(int fd, const ElfW(Shdr) * section, void *out, size_t room) {
    size_t size = section->sh_size < room ? (size_t)section->sh_size : room;
    return read_at(fd, out, size, section->sh_offset) ? size : 0;
}

static bool section_holds(int fd, const ElfW(Shdr) * section, const char *word) {
    char block[4096];
    for (uint64_t at = 0; at < section->sh_size; at += sizeof(block) - strlen(word)) {
        ssize_t length = pread(fd, block, sizeof(block), (off_t)(section->sh_offset + at));
        if (length <= 0)
            return false;
        if (memmem(block, (size_t)length, word, strlen(word)))
            return true;
    }
    return false;
}

static const char *libraries_objection(int fd, const ElfW(Shdr) * dynamic,
                                       const ElfW(Shdr) * strings) {
    static const char *const others[][2] = {
#ifndef WITH_GNUTLS
        {"libgnutls.", "uses GnuTLS"},
        {"libcurl-gnutls.", "uses GnuTLS"},
        {"libwget.", "uses GnuTLS"},
#endif
        {"libssl3.", "uses NSS"},
        {"libnss3.", "uses NSS"},
        {"libcurl-nss.", "uses NSS"},
        {"libmbedtls.", "uses Mbed TLS"},
        {"libwolfssl.", "uses wolfSSL"},
        {"libjli.", "uses Java's own TLS"},
        {"libssl.", "uses a TLS library other than OpenSSL 3"},
    };
    ElfW(Dyn) items[MOST_DYNAMIC];
    size_t count = section_read(fd, dynamic, items, sizeof(items)) / sizeof(items[0]);
    for (const ElfW(Dyn) *item = items; item < items + count; item++) {
        char name[20] = "";
        if (item->d_tag != DT_NEEDED ||
            !read_at(fd, name, sizeof(name) - 1, strings->sh_offset + item->d_un.d_val) ||
            strcmp(name, "libssl.so.3") == 0)
            continue;
        for (size_t i = 0; i < COUNT_OF(others); i++)
            if (strncmp(name, others[i][0], strlen(others[i][0])) == 0)
                return others[i][1];
    }
    return NULL;
}

static const char *sections_objection(int fd, const ElfW(Ehdr) * file) {
    ElfW(Shdr) sections[MOST_SECTIONS];
    char names[NAMES_SIZE + 1] = "";
    size_t count = file->e_shnum;
    if (count > MOST_SECTIONS || file->e_shstrndx >= count ||
        !read_at(fd, sections, count * sizeof(sections[0]), file->e_shoff))
        return NULL;
    section_read(fd, &sections[file->e_shstrndx], names, NAMES_SIZE);
    const ElfW(Shdr) *constants = NULL;
    const char *objection = NULL;
    bool rust = false;
    for (const ElfW(Shdr) *section = sections; !objection && section < sections + count;
         section++) {
        const char *name = names + (section->sh_name < NAMES_SIZE ? section->sh_name : NAMES_SIZE);
        if (strcmp(name, ".go.buildinfo") == 0)
            objection = "uses Go's own TLS";
        else if (section->sh_type == SHT_DYNAMIC && section->sh_link < count)
            objection = libraries_objection(fd, section, &sections[section->sh_link]);
        else if (strcmp(name, ".rodata") == 0)
            constants = section;
        /* Rust's programs have this table even when stripped. Most others are spared the search. */
        rust |= strcmp(name, ".gcc_except_table") == 0;
    }
    return !objection && rust && constants && section_holds(fd, constants, "/rustls")
               ? "uses rustls"
               : objection;
}

static const char *elf_objection(int fd, const ElfW(Ehdr) * file) {
    if (file->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] ||
        file->e_machine != __ehdr_start.e_machine)
        return "is built for another architecture";
    bool interpreted = false;
    ElfW(Phdr) segment;
    for (size_t i = 0; !interpreted && i < file->e_phnum &&
                       read_at(fd, &segment, sizeof(segment), file->e_phoff + i * sizeof(segment));
         i++)
        interpreted = segment.p_type == PT_INTERP;
    const char *objection = sections_objection(fd, file);
    return objection || interpreted ? objection : "is statically linked";
}

static bool is_program(const char *path) {
    struct stat status;
    return access(path, X_OK) == 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

bool program_find(const char *name, bool search, char path[PATH_MAX]) {
    const char *folders = getenv("PATH");
    if (!folders)
        folders = "/bin:/usr/bin";
    if (!search || strchr(name, '/'))
        return snprintf(path, PATH_MAX, "%s", name) < PATH_MAX && is_program(path);
    for (;; folders++) {
        int length = (int)strcspn(folders, ":");
        if (snprintf(path, PATH_MAX, "%.*s%s%s", length, folders, length ? "/" : "", name) <
                PATH_MAX &&
            is_program(path))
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

const char *program_objection(char path[PATH_MAX]) {
    const char *objection = file_objection(path);
    return !objection && *path ? file_objection(path) : objection;
}
