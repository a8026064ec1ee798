#include "client/guard/program.h"

#include <elf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/limit.h"

/* Our own ELF header, which the linker provides. */
extern __attribute__((visibility("hidden")))
const ElfW(Ehdr) __ehdr_start; // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

static bool read_at(int fd, void *out, size_t size, uint64_t offset) {
    return offset <= INT64_MAX && pread(fd, out, size, (off_t)offset) == (ssize_t)size;
}

/* Fills what the section has room for, and returns how many bytes that is. */
static size_t section_read(int fd, const ElfW(Shdr) * section, void *out, size_t room) {
    size_t size = section->sh_size < room ? (size_t)section->sh_size : room;
    return read_at(fd, out, size, section->sh_offset) ? size : 0;
}

static bool section_holds(struct program *program, int fd, const ElfW(Shdr) * section,
                          const char *word) {
    const size_t size = sizeof(program->block);
    for (uint64_t at = 0; at < section->sh_size; at += size - strlen(word)) {
        ssize_t length = pread(fd, program->block, size, (off_t)(section->sh_offset + at));
        if (length <= 0)
            return false;
        /* Not memmem(), which keeps a table on the stack. */
        for (size_t i = 0; i + strlen(word) <= (size_t)length; i++)
            if (program->block[i] == word[0] && memcmp(program->block + i, word, strlen(word)) == 0)
                return true;
    }
    return false;
}

static const char *libraries_objection(struct program *program, int fd, const ElfW(Shdr) * dynamic,
                                       const ElfW(Shdr) * strings) {
    static const char *const others[][2] = {
#if !WITH_GNUTLS
        {"libgnutls.", "uses GnuTLS"},
        {"libcurl-gnutls.", "uses GnuTLS"},
        {"libwget.", "uses GnuTLS"},
#endif
        {"libssl3.", "uses NSS"},
        {"libnss3.", "uses NSS"},
        {"libcurl-nss.", "uses NSS"},
        {"libmbedtls.", "uses Mbed TLS"},
        {"libwolfssl.", "uses wolfSSL"},
        {"libjli.", OBJECTION_JAVA},
        {"libssl.", "uses a TLS library other than OpenSSL 3"},
    };
    ElfW(Dyn) *items = program->dynamic;
    size_t count = section_read(fd, dynamic, items, sizeof(program->dynamic)) / sizeof(items[0]);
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

/* Given the file's header, reads its sections and their names. Returns how many there are. */
static size_t sections_read(struct program *program, int fd) {
    const ElfW(Ehdr) *file = &program->head.elf;
    size_t count = file->e_shnum;
    if (count > PROGRAM_MOST_SECTIONS || file->e_shstrndx >= count ||
        !read_at(fd, program->sections, count * sizeof(program->sections[0]), file->e_shoff))
        return 0;
    memset(program->names, 0, sizeof(program->names));
    section_read(fd, &program->sections[file->e_shstrndx], program->names, PROGRAM_NAMES_SIZE);
    return count;
}

static const char *section_name(const struct program *program, const ElfW(Shdr) * section) {
    return section->sh_name < PROGRAM_NAMES_SIZE ? program->names + section->sh_name : "";
}

const ElfW(Shdr) * program_section(struct program *program, int fd, const char *name) {
    ElfW(Ehdr) *file = &program->head.elf;
    if (!read_at(fd, file, sizeof(*file), 0) ||
        memcmp(file->e_ident, __ehdr_start.e_ident, EI_DATA + 1) != 0)
        return NULL;
    for (size_t i = sections_read(program, fd); i-- > 0;)
        if (strcmp(section_name(program, &program->sections[i]), name) == 0)
            return &program->sections[i];
    return NULL;
}

static const char *sections_objection(struct program *program, int fd) {
    const ElfW(Shdr) *sections = program->sections;
    size_t count = sections_read(program, fd);
    const ElfW(Shdr) *constants = NULL;
    const char *objection = NULL;
    bool rust = false;
    for (const ElfW(Shdr) *section = sections; !objection && section < sections + count;
         section++) {
        const char *name = section_name(program, section);
        if (strcmp(name, ".go.buildinfo") == 0)
            objection = "uses Go's own TLS";
        else if (section->sh_type == SHT_DYNAMIC && section->sh_link < count)
            objection = libraries_objection(program, fd, section, &sections[section->sh_link]);
        else if (strcmp(name, ".rodata") == 0)
            constants = section;
        /* Rust's programs have this table even when stripped. Most others are spared the search. */
        rust |= strcmp(name, ".gcc_except_table") == 0;
    }
    if (objection)
        return objection;
    if (rust && constants && section_holds(program, fd, constants, "/rustls"))
        return "uses rustls";
    return NULL;
}

static bool has_interpreter(const ElfW(Ehdr) * file, int fd) {
    ElfW(Phdr) segment;
    for (size_t i = 0; i < file->e_phnum; i++) {
        if (!read_at(fd, &segment, sizeof(segment), file->e_phoff + i * sizeof(segment)))
            return false;
        if (segment.p_type == PT_INTERP)
            return true;
    }
    return false;
}

static const char *elf_objection(struct program *program, int fd) {
    const ElfW(Ehdr) *file = &program->head.elf;
    if (file->e_ident[EI_CLASS] != __ehdr_start.e_ident[EI_CLASS] ||
        file->e_machine != __ehdr_start.e_machine)
        return "is built for another architecture";
    const char *objection = sections_objection(program, fd);
    if (!objection && !has_interpreter(file, fd))
        return "is statically linked";
    return objection;
}

/* The mode, or 0 unless it is a file that somebody may execute. */
static mode_t program_mode(const char *path) {
    struct stat status;
    if (stat(path, &status) < 0 || !S_ISREG(status.st_mode))
        return 0;
    return status.st_mode & (S_IXUSR | S_IXGRP | S_IXOTH) ? status.st_mode : 0;
}

static bool path_try(struct program *program, const char *folder, size_t length, const char *name) {
    if (length + 1 + strlen(name) >= sizeof(program->path))
        return false;
    memcpy(program->path, folder, length);
    if (length > 0)
        program->path[length++] = '/';
    memcpy(program->path + length, name, strlen(name) + 1);
    return program_mode(program->path) != 0;
}

bool program_find(struct program *program, const char *name, bool search) {
    if (!search || strchr(name, '/'))
        return path_try(program, "", 0, name);
    const char *folders = getenv("PATH");
    if (!folders)
        folders = "/bin:/usr/bin";
    for (;; folders++) {
        size_t length = (size_t)(strchrnul(folders, ':') - folders);
        if (path_try(program, folders, length, name))
            return true;
        folders += length;
        if (!*folders)
            return false;
    }
}

static void interpreter_take(struct program *program) {
    const char *at = program->head.text + strlen("#!");
    size_t length = 0;
    while (*at == ' ' || *at == '\t')
        at++;
    while ((unsigned char)at[length] > ' ')
        length++;
    memcpy(program->path, at, length);
    program->path[length] = '\0';
}

/* For a script, replaces the path with its interpreter's, and otherwise with "". */
static const char *file_objection(struct program *program) {
    mode_t mode = program_mode(program->path);
    /* The loader ignores LD_PRELOAD for a program that gains privilege. */
    if (mode & (S_ISUID | S_ISGID))
        return "is setuid or setgid";
    int fd = mode ? open(program->path, O_RDONLY | O_CLOEXEC) : -1;
    program->path[0] = '\0';
    if (fd < 0)
        return NULL;
    char *text = memset(program->head.text, 0, sizeof(program->head.text));
    bool has_head = read(fd, text, sizeof(program->head.text) - 1) > 0;
    const char *objection = NULL;
    if (has_head && memcmp(text, ELFMAG, SELFMAG) == 0)
        objection = elf_objection(program, fd);
    else if (has_head && text[0] == '#' && text[1] == '!')
        interpreter_take(program);
    close(fd);
    return objection;
}

const char *program_objection(struct program *program) {
    const char *objection = file_objection(program);
    if (objection || !*program->path)
        return objection;
    /* It is a script, and the path is now its interpreter's. */
    return file_objection(program);
}
