/*
 * Usage: starve FIXTURES PORT, with a daemon and a site as tests/e2e/client/test_memory.py sets
 * them up. Makes the Nth allocation of ours or jansson's fail, for every N. Each act must give
 * its right answer or say that it failed; the sanitizers see to leaks.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <openssl/ssl.h>
#include <signal.h>
#include <unistd.h>

#include "client/include/pinstore.h"
#include "daemon/store/config_dir.h"
#include "daemon/store/last_good.h"
#include "formats/file.h"
#include "formats/import.h"
#include "tests/unit/test.h"

static long countdown;
static char **arguments;

static bool starved(void) {
    if (countdown <= 0 || --countdown > 0)
        return false;
    errno = ENOMEM;
    return true;
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses)
 */
#define WRAP(type, name, parameters, values)                                                       \
    type __real_##name parameters;                                                                 \
    type __wrap_##name parameters;                                                                 \
    type __wrap_##name parameters {                                                                \
        return starved() ? NULL : __real_##name values;                                            \
    }
WRAP(void *, malloc, (size_t size), (size))
WRAP(void *, calloc, (size_t count, size_t size), (count, size))
WRAP(void *, realloc, (void *old, size_t size), (old, size))
WRAP(char *, strdup, (const char *text), (text))

/*
 * jansson 2.14 overruns its token buffer when it cannot grow it, which no caller can prevent.
 * That one allocation is spared: while parsing, a power of two from 32.
 */
static bool parsing;

#define WRAP_PARSER(name, parameters, values)                                                      \
    json_t *__real_##name parameters;                                                              \
    json_t *__wrap_##name parameters;                                                              \
    json_t *__wrap_##name parameters {                                                             \
        parsing = true;                                                                            \
        json_t *value = __real_##name values;                                                      \
        parsing = false;                                                                           \
        return value;                                                                              \
    }
WRAP_PARSER(json_loads, (const char *text, size_t flags, json_error_t *error), (text, flags, error))
WRAP_PARSER(json_loadb, (const char *text, size_t size, size_t flags, json_error_t *error),
            (text, size, flags, error))

static void *jansson_malloc(size_t size) {
    return parsing && size >= 32 && (size & (size - 1)) == 0 ? __real_malloc(size)
                                                             : __wrap_malloc(size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,bugprone-macro-parentheses) */

/* An act returns whether it worked, having asserted its answer if so. */
static void starve(bool (*act)(void)) {
    long failures = 0;
    for (long n = 1;; n++) {
        countdown = n;
        bool worked = act();
        bool reached = countdown == 0;
        countdown = 0;
        failures += !worked;
        if (!reached) {
            assert_true(worked);
            break;
        }
    }
    assert_true(failures > 0);
}

static bool answered(int result, int expected) {
    if (result != expected && result != PINSTORE_ERROR_MEMORY)
        fail_msg("%d, not %d: %s", result, expected, pinstore_error(NULL));
    return result == expected;
}

static bool calls_make(void) {
    struct pinstore *store = pinstore_new();
    struct pinstore_entry *entry = NULL;
    struct pinstore_pin chain = {{0}};
    bool worked =
        answered(pinstore_set_partition(store, "starved"), 0) &&
        answered(pinstore_note(store, "b\u00fccher.example",
                               "max-age=99; x; pin-sha256=\"" PIN_A "\"; pin-sha256=\"" PIN_B "\"",
                               &chain, 1, 0),
                 PINSTORE_NOTED) &&
        answered(pinstore_lookup(store, "xn--bcher-kva.example", NULL), 1) &&
        answered(pinstore_lookup(store, "b\u00fccher.example", &entry), 1) &&
        answered(pinstore_check(store, "b\u00fccher.example", NULL, 0), PINSTORE_ERROR_VIOLATION) &&
        answered(pinstore_expire(store, "b\u00fccher.example"), 1) &&
        answered(pinstore_set_app(store, "app"), 0) &&
        answered(pinstore_check_cleartext(store, "site.example"), PINSTORE_ERROR_VIOLATION);
    assert_true(!entry ||
                (entry->pin_count == 2 && strcmp(entry->host, "xn--bcher-kva.example") == 0));
    pinstore_entry_free(entry);
    pinstore_free(store);
    return worked;
}

static bool private_browse(void) {
    struct pinstore *store = pinstore_new();
    struct pinstore_pin chain;
    assert_int_equal(pinstore_pin_parse(PIN_A, &chain), 0);
    bool worked =
        answered(pinstore_set_private(store, 1), 0) &&
        answered(pinstore_note(store, "private.example",
                               "max-age=99; pin-sha256=\"" PIN_A "\"; pin-sha256=\"" PIN_B "\"",
                               &chain, 1, 0),
                 PINSTORE_NOTED) &&
        answered(pinstore_check(store, "private.example", NULL, 0), PINSTORE_ERROR_VIOLATION) &&
        answered(pinstore_expire(store, "private.example"), 1);
    pinstore_free(store);
    return worked;
}

/* The site has a valid chain, and not the pinned one. */
static bool impostor_refuse(void) {
    struct pinstore *store = pinstore_new();
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    bool worked = answered(pinstore_set_app(store, "app"), 0) &&
                  answered(pinstore_enforce(store, context), 0);
    if (worked) {
        struct sockaddr_in address = {AF_INET,
                                      htons((uint16_t)strtol(arguments[2], NULL, 10)),
                                      {htonl(INADDR_LOOPBACK)}};
        int fd = socket(AF_INET, SOCK_STREAM, 0);
        SSL *ssl = SSL_new(context);
        assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof(address)), 0);
        SSL_set_fd(ssl, fd);
        SSL_set_tlsext_host_name(ssl, "site.example");
        assert_true(SSL_connect(ssl) <= 0);
        worked = strstr(pinstore_error(store), "none of its pinned keys");
        assert_true(pinstore_error_code(store) < 0);
        SSL_free(ssl);
        close(fd);
    }
    SSL_CTX_free(context);
    pinstore_free(store);
    return worked;
}

/* Takes the config, or if there is none the reason. */
static bool config_judge(struct config *config, struct error error) {
    struct host host;
    if (!config) {
        assert_contains(error.text, "memory");
        return false;
    }
    assert_int_equal(host_canonicalize("api.site.example", &host, &error), 0);
    assert_int_equal(config->preload_count, 4);
    assert_int_equal(config->bypass.length, sizeof(struct pin));
    json_t *policy = policy_for_host(config_find_app(config, "app", &error), &host);
    bool worked = policy;
    if (policy) {
        assert_int_equal(
            json_array_size(json_object_get(json_object_get(policy, "pinSet"), "pins")), 2);
        assert_int_equal(json_array_size(
                             json_object_get(json_object_get(policy, "trustAnchors"), "sources")),
                         3);
    }
    json_decref(policy);
    config_free(config);
    return worked;
}

static struct options options;

static bool config_read(void) {
    char path[PATH_MAX];
    struct error error = {0};
    assert_int_equal(path_join(path, arguments[1], "config", &error), 0);
    struct config *config = config_load(path, 0, &error);
    if (config)
        assert_int_equal(last_good_keep(options.database, &config->image, &error), 0);
    return config_judge(config, error);
}

static bool last_good_read(void) {
    struct error error = {0};
    struct config *config = config_start(&options, &error);
    return config_judge(config, error);
}

static int entry_count(const struct entry *entry, void *count, struct error *error) {
    (void)error;
    *(size_t *)count += entry->pin_count;
    return 0;
}

static int store_read(const char *path, const char *name, void *count, struct error *error) {
    struct buffer bytes = {0};
    if (file_read(path, &bytes, error) < 0)
        return -1;
    struct lines lines = lines_from_bytes(name, &bytes);
    struct sink sink = {.take = entry_count, .context = count};
    const char *format;
    int result = import_read(&lines, 0, &sink, &format, error);
    lines_free(&lines);
    buffer_free(&bytes);
    return result;
}

static bool imports_read(void) {
    char path[PATH_MAX];
    struct error error;
    size_t pins = 0;
    if (path_join(path, arguments[1], "import", &error) < 0 ||
        folder_each(path, store_read, &pins, &error) < 0) {
        assert_int_equal(error.kind, ERROR_MEMORY);
        return false;
    }
    assert_int_equal(pins, 9);
    return true;
}

TEST(the_library_survives_each_failed_allocation) {
    starve(calls_make);
    starve(private_browse);
}

TEST(no_failed_allocation_lets_an_impostor_in) {
    starve(impostor_refuse);
}

TEST(the_parsers_survive_each_failed_allocation) {
    char folder[] = "/tmp/starve-XXXXXX";
    struct error error;
    assert_non_null(mkdtemp(folder));
    assert_int_equal(path_join(options.database, folder, "db", &error), 0);
    /* It is no folder, so a start falls back on what config_read() has kept. */
    strcpy(options.config_dir, "/dev/null");
    starve(config_read);
    starve(last_good_read);
    assert_int_equal(path_join(options.database, folder, "db.last-good-config", &error), 0);
    assert_true(unlink(options.database) == 0 && rmdir(folder) == 0);
    starve(imports_read);
}

int main(int argc, char **argv) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_library_survives_each_failed_allocation),
        cmocka_unit_test(no_failed_allocation_lets_an_impostor_in),
        cmocka_unit_test(the_parsers_survive_each_failed_allocation),
    };
    arguments = argv;
    signal(SIGPIPE, SIG_IGN);
    json_set_alloc_funcs(jansson_malloc, free);
    return argc == 3 ? cmocka_run_group_tests(tests, NULL, NULL) : 2;
}
