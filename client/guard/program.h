/*
 * Whether a guard can cover a program, as far as its file shows. It allocates nothing, needs little
 * stack, and is safe in a signal handler unless it searches PATH.
 */
#pragma once

#include <limits.h>
#include <link.h>
#include <stdbool.h>

#define OBJECTION_JAVA "uses Java's own TLS, and --with java was not given"

/* Enough for the tables of nearly any program. */
enum {
    PROGRAM_MOST_SECTIONS = 64,
    PROGRAM_MOST_DYNAMIC = 96,
    PROGRAM_NAMES_SIZE = 1024,
};

/* Memory for looking at one program. */
struct program {
    char path[PATH_MAX];
    union {
        ElfW(Ehdr) elf;
        char text[256];
    } head;
    ElfW(Shdr) sections[PROGRAM_MOST_SECTIONS];
    char names[PROGRAM_NAMES_SIZE + 1];
    ElfW(Dyn) dynamic[PROGRAM_MOST_DYNAMIC];
    char block[4096];
};

/* Sets the path to that of the file that an exec would run, with `search` by way of PATH. */
bool program_find(struct program *program, const char *name, bool search);
/* NULL unless the file is ELF of our own word size and byte order, and has that section. */
const ElfW(Shdr) * program_section(struct program *program, int fd, const char *name);
/* Why it evidently cannot, as words that follow the program's name; or NULL. Overwrites the path.
 */
const char *program_objection(struct program *program);
