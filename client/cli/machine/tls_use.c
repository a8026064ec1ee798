#include "client/cli/machine/tls_use.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/guard/program.h"
#include "common/limit.h"

enum {
    BLOCK_SIZE = 1 << 18,
    /* More than the longest mark. */
    BLOCK_OVERLAP = 64,
    MOST_SCANNED = 128 << 20,
};

enum mark {
    MARK_GO,
    MARK_RUSTLS_CRATE,
    MARK_RUSTLS_TREE,
    MARK_OPENSSL,
    MARK_NODE,
    /* This one is not among the constants. */
    MARK_LINKS_GNUTLS,
};

/* Text that is among a file's constants only if that code is linked in. */
static const char *const marks[] = {
    [MARK_GO] = "first record does not look like a TLS handshake",
    [MARK_RUSTLS_CRATE] = "/rustls-0.",
    [MARK_RUSTLS_TREE] = "rustls/src/",
    /* BoringSSL, AWS-LC and LibreSSL have it too. */
    [MARK_OPENSSL] = "ssl/ssl_lib.c",
    [MARK_NODE] = "nodejs_conf",
};

bool tls_use_is_any(const struct tls_use *use) {
    return use->openssl || use->gnutls || use->node || use->java || use->firefox || use->other;
}

static void other_add(struct tls_use *use, const char *what, const char *path) {
    if (use->other)
        return;
    use->other = what;
    snprintf(use->other_file, sizeof(use->other_file), "%s", basename(path));
}

bool tls_use_add_name(struct tls_use *use, const char *path) {
    static const char *const others[][2] = {
        {"beam.smp", "Erlang's own TLS"},
        {"erl", "Erlang's own TLS"},
        {"erlexec", "Erlang's own TLS"},
        {"thunderbird", "a browser's own TLS"},
        {"chrome", "a browser's own TLS"},
        {"chromium", "a browser's own TLS"},
        {"google-chrome*", "a browser's own TLS"},
        {"libssl3.so", "NSS"},
        {"libssl[.-]*", "another OpenSSL than 3, or a renamed one"},
        {"libgnutls-[0-9a-f][0-9a-f][0-9a-f]*", "a renamed GnuTLS"},
        {"libmbedtls.so*", "Mbed TLS"},
        {"libwolfssl.so*", "wolfSSL"},
        {"libs2n.so*", "s2n"},
    };
    const char *name = basename(path);
    if (fnmatch("libssl.so.3*", name, 0) == 0)
        return use->openssl = true;
    if (fnmatch("libgnutls.so.30*", name, 0) == 0)
        return use->gnutls = true;
    if (strcmp(name, "libjvm.so") == 0 || strcmp(name, "libjli.so") == 0)
        return use->java = true;
    if (fnmatch("firefox?(-bin|-esr)", name, FNM_EXTMATCH) == 0)
        return use->firefox = true;
    for (size_t i = 0; i < COUNT_OF(others); i++) {
        if (fnmatch(others[i][0], name, 0) == 0) {
            other_add(use, others[i][1], path);
            return true;
        }
    }
    return false;
}

/* A bit for each of the texts that the section has. */
static unsigned section_search(int fd, const char *name, const char *const *texts, size_t count) {
    static struct program program;
    static char block[BLOCK_SIZE];
    const ElfW(Shdr) *section = program_section(&program, fd, name);
    unsigned found = 0;
    for (uint64_t at = 0; section && at < section->sh_size && at < MOST_SCANNED;
         at += BLOCK_SIZE - BLOCK_OVERLAP) {
        uint64_t left = section->sh_size - at;
        ssize_t length = pread(fd, block, left < BLOCK_SIZE ? left : BLOCK_SIZE,
                               (off_t)(section->sh_offset + at));
        if (length <= 0)
            break;
        for (size_t i = 0; i < count; i++)
            if (memmem(block, (size_t)length, texts[i], strlen(texts[i])))
                found |= 1U << i;
    }
    return found;
}

/* A bit for each mark that the file has. */
static unsigned marks_find(int fd) {
    return section_search(fd, ".rodata", marks, COUNT_OF(marks)) |
           section_search(fd, ".dynstr", (const char *[]){"libgnutls.so.30"}, 1)
               << MARK_LINKS_GNUTLS;
}

static bool has_mark(json_int_t found, enum mark mark) {
    return found & (1 << mark);
}

void tls_use_add_contents(struct tls_use *use, const char *path, int fd, json_t *scans) {
    struct stat status;
    char key[48];
    if (fstat(fd, &status) < 0)
        return;
    snprintf(key, sizeof(key), "%llx %llx", (unsigned long long)status.st_dev,
             (unsigned long long)status.st_ino);
    const json_t *known = json_object_get(scans, key);
    json_int_t found = known ? json_integer_value(known) : marks_find(fd);
    json_object_set_new(scans, key, json_integer(found));
    use->links_gnutls |= has_mark(found, MARK_LINKS_GNUTLS);
    /* Only this program has them all: they are its list of marks. */
    if ((found & ~(1 << MARK_LINKS_GNUTLS)) == (1 << COUNT_OF(marks)) - 1)
        use->openssl = true;
    else if (has_mark(found, MARK_GO))
        other_add(use, "Go's own TLS", path);
    else if (has_mark(found, MARK_OPENSSL) && has_mark(found, MARK_NODE))
        use->node = true;
    else if (has_mark(found, MARK_RUSTLS_CRATE) || has_mark(found, MARK_RUSTLS_TREE))
        other_add(use, "rustls", path);
    else if (has_mark(found, MARK_OPENSSL))
        other_add(use, "a built-in OpenSSL or BoringSSL", path);
}
