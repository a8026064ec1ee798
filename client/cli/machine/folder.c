#include <dlfcn.h>
#include <errno.h>
#include <gnu/libc-version.h>
#include <openssl/conf.h>
#include <openssl/err.h>
#include <openssl/x509.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/machine/setup.h"
#include "common/limit.h"
#include "common/text.h"
#include "formats/file.h"

#define LAST_MARK "pinstore_last_section"

/* Not CONF_get1_default_config_file(), which OPENSSL_CONF can move. */
struct config_path config_default_path(void) {
    struct config_path path;
    snprintf(path.text, sizeof(path.text), "%s/openssl.cnf", X509_get_default_cert_area());
    return path;
}

static bool start_is_shared(const char *wrapper) {
    CONF *outer = NCONF_new(NULL), *inner = NCONF_new(NULL);
    bool loaded = outer && inner && NCONF_load(outer, wrapper, NULL) > 0 &&
                  NCONF_load(inner, USUAL_CONFIG, NULL) > 0;
    const char *first = loaded ? NCONF_get_string(outer, "default", "openssl_conf") : NULL;
    const char *second = loaded ? NCONF_get_string(inner, "default", "openssl_conf") : NULL;
    bool shared = first && second && strcmp(first, second) == 0;
    NCONF_free(outer);
    NCONF_free(inner);
    ERR_clear_error();
    return shared;
}

struct config_path config_path(void) {
    struct config_path path = config_default_path();
    struct buffer file = {0};
    struct error ignored;
    if (files_read(path.text, &file, &ignored) == 0 && !config_has(&file) &&
        !diversion_is_ours(&file) && config_wraps_usual(&file) && start_is_shared(path.text))
        snprintf(path.text, sizeof(path.text), USUAL_CONFIG);
    buffer_free(&file);
    return path;
}

bool folder_serves_32_bit(const char *guard) {
    char path[PATH_MAX];
    struct error ignored;
    return path_join(path, guard, "libpinstore-guard-i386.so", &ignored) == 0 && file_exists(path);
}

static int link_make(const char *folder, const char *library, const char *name, const char *target,
                     struct error *error) {
    char path[PATH_MAX], aside[PATH_MAX + 8];
    if (snprintf(path, sizeof(path), "%s/%s/%s", folder, library, name) >= PATH_MAX)
        return error_invalid(error, "the path of %s is too long", name);
    snprintf(aside, sizeof(aside), "%s.new", path);
    for (char *slash = path + strlen(folder); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(path, 0755);
        *slash = '/';
    }
    unlink(aside);
    if (symlink(target, aside) < 0 || rename(aside, path) < 0)
        return error_invalid(error, "cannot make %s: %s", path, strerror(errno));
    return 0;
}

static int stubs_link(const char *folder, const char *library, const char *guard,
                      const char *suffix, struct error *error) {
    char stub[PATH_MAX + 64], module[PATH_MAX + 64];
    snprintf(stub, sizeof(stub), "%s/libpinstore-guard%s.so", guard, suffix);
    snprintf(module, sizeof(module), "%s/libpinstore-module%s.so", guard, suffix);
    return link_make(folder, library, "guard.so", stub, error) < 0
               ? -1
               : link_make(folder, library, "module.so", module, error);
}

/* A stub looks for them beside its own link. An upgrade may bring one that this build lacks. */
static int adapters_link(const char *folder, const char *library, const char *guard,
                         struct error *error) {
    static const char *const names[] = {"libpinstore-openssl.so", "libpinstore-openssl-built-in.so",
                                        "libpinstore-gnutls.so"};
    char target[PATH_MAX];
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (path_join(target, guard, names[i], error) < 0 ||
            link_make(folder, library, names[i], target, error) < 0)
            return -1;
    return 0;
}

/* $LIB is the folder of the loader's own libc, below / or /usr. */
static int native_library(char library[PATH_MAX], struct error *error) {
    Dl_info libc;
    if (!dladdr(gnu_get_libc_version(), &libc) || libc.dli_fname[0] != '/')
        return error_invalid(error, "cannot tell which folder libc is in");
    const char *name = libc.dli_fname + (strncmp(libc.dli_fname, "/usr/", 5) == 0 ? 5 : 1);
    const char *slash = strrchr(name, '/');
    snprintf(library, PATH_MAX, "%.*s", slash ? (int)(slash - name) : 0, name);
    return 0;
}

int folder_link_adapter(const char *name, const char *guard, struct error *error) {
    char native[PATH_MAX], target[PATH_MAX];
    if (native_library(native, error) < 0 || path_join(target, guard, name, error) < 0)
        return -1;
    return link_make(GUARD_FOLDER, native, name, target, error);
}

void folder_unlink_adapter(const char *name) {
    char native[PATH_MAX], path[2 * PATH_MAX];
    struct error ignored;
    if (native_library(native, &ignored) < 0)
        return;
    snprintf(path, sizeof(path), GUARD_FOLDER "/%s/%s", native, name);
    unlink(path);
}

static const char *last_section(const CONF *parsed) {
    STACK_OF(OPENSSL_CSTRING) *names = NCONF_get_section_names(parsed);
    const char *last = "default";
    for (int i = 0; i < sk_OPENSSL_CSTRING_num(names); i++) {
        const STACK_OF(CONF_VALUE) *values =
            NCONF_get_section(parsed, sk_OPENSSL_CSTRING_value(names, i));
        for (int j = 0; j < sk_CONF_VALUE_num(values); j++)
            if (strcmp(sk_CONF_VALUE_value(values, j)->name, LAST_MARK) == 0)
                last = sk_CONF_VALUE_value(values, j)->section;
    }
    sk_OPENSSL_CSTRING_free(names);
    return last;
}

/* It ends in the section that it began in, so that lines added after it mean what they would have.
 */
static void fragment_write(const CONF *parsed, const char *folder, struct buffer *fragment) {
    static const char *const starts[] = {"openssl_conf", "nodejs_conf"};
    /* The loader reads up to 32 bytes past a '$', which Valgrind reports if the path ends sooner.
     */
    buffer_printf(fragment,
                  "# Written by pinstore enable.\n\n[pinstore_module]\n"
                  "path = %s/\\$LIB/././././././././././././././././module.so\n",
                  folder);
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        const char *section = NCONF_get_string(parsed, "default", starts[i]);
        if (!section)
            buffer_printf(fragment, "\n[default]\n%s = pinstore_init\n", starts[i]);
        buffer_printf(fragment, "\n[%s]\npinstore = pinstore_module\n",
                      section ? section : "pinstore_init");
    }
    buffer_printf(fragment, "\n[%s]\n", last_section(parsed));
}

static int fragment_make(const char *folder, const struct buffer *config, struct error *error) {
    struct buffer marked = {0}, fragment = {0};
    char path[PATH_MAX];
    long line = 0;
    if (config->length > 0)
        buffer_append(&marked, config->data, config->length);
    config_remove(&marked);
    buffer_printf(&marked, "\n\n" LAST_MARK " = 1\n");
    CONF *parsed = NCONF_new(NULL);
    BIO *text = marked.failed ? NULL : BIO_new_mem_buf(marked.data, (int)marked.length);
    int result =
        parsed && text ? path_join(path, folder, FRAGMENT_NAME, error) : error_memory(error);
    if (result == 0 && memchr(marked.data, '\0', marked.length))
        result = error_invalid(error, "%s is not text that OpenSSL can read", config_path().text);
    if (result == 0 && NCONF_load_bio(parsed, text, &line) <= 0)
        result =
            error_invalid(error, "%s:%ld: OpenSSL cannot read it, or a file that it includes: %s",
                          config_path().text, line, ERR_reason_error_string(ERR_peek_last_error()));
    if (result == 0) {
        fragment_write(parsed, folder, &fragment);
        result = files_replace(path, &fragment, error);
    }
    NCONF_free(parsed);
    BIO_free(text);
    buffer_free(&marked);
    buffer_free(&fragment);
    return result;
}

static int file_check(const char *path, const char *name, void *context, struct error *error) {
    (void)context;
    return strncmp(name, "libpinstore-", strlen("libpinstore-")) == 0 && text_ends_with(name, ".so")
               ? files_check_safe(path, error)
               : 0;
}

int folder_fill(const char *folder, const char *guard, const struct buffer *config,
                struct error *error) {
    /* What $LIB is for 32-bit programs, on one distribution or another. */
    static const char *const others[] = {"lib/i386-linux-gnu", "lib32", "lib"};
    char native[PATH_MAX];
    if (folder_each(guard, file_check, NULL, error) < 0 || native_library(native, error) < 0 ||
        adapters_link(folder, native, guard, error) < 0 ||
        stubs_link(folder, native, guard, "", error) < 0)
        return -1;
    for (size_t i = 0; folder_serves_32_bit(guard) && i < COUNT_OF(others); i++)
        if (strcmp(others[i], native) != 0 &&
            stubs_link(folder, others[i], guard, "-i386", error) < 0)
            return -1;
    return fragment_make(folder, config, error);
}
