/* The part of the trial that runs in a child process, with the guard in it. */
#include <dlfcn.h>
#include <errno.h>
#include <openssl/ssl.h>
#include <string.h>

#include "client/cli/machine/setup.h"
#include "client/cli/machine/trial_handshake.h"
#include "client/guard/interface.h"
#include "client/openssl/enforce.h"
#include "client/store/published_reader.h"
#include "formats/file.h"

extern int pinstore_guard_exempt;

static bool refusal_was_said;

static void on_say(enum audience audience, const char *text) {
    (void)audience, (void)text;
    refusal_was_said = true;
}

static void on_remote_find(int fd, const unsigned char random[32], struct remote *remote) {
    (void)fd, (void)random, (void)remote;
}

static void *module_load(const char *guard, const char *name, struct error *error) {
    char path[PATH_MAX];
    if (path_join(path, guard, name, error) < 0)
        return NULL;
    void *module = dlopen(path, RTLD_NOW);
    if (!module)
        error_invalid(error, "%s", dlerror());
    return module;
}

static bool handshake_works(trial_handshaker *handshake, struct trial_handshake trial) {
    handshake(&trial);
    return trial.data_arrived && trial.verifier_calls == trial.has_verifier;
}

/* A store whose daemon cannot be reached makes every host fail, and nothing is logged. */
static int refusal_try(void *module, trial_handshaker *handshake, struct trial_handshake trial,
                       struct error *error) {
    static const struct route unreachable = {"/dev/null", "", "", on_say, on_remote_find};
    const struct adapter *adapter = dlsym(module, ADAPTER_SYMBOL);
    if (!adapter || !adapter->join(&unreachable))
        return error_invalid(error, "it is not of this release");
    trial.host = "trial.invalid";
    refusal_was_said = false;
    handshake(&trial);
    if (trial.data_arrived || !refusal_was_said)
        return error_invalid(error, "it did not refuse a server that it should have");
    return 0;
}

/* The system's policy may allow no such handshake, with or without a guard. */
static bool is_possible(trial_handshaker *handshake) {
    struct trial_handshake trial = {0};
    pinstore_guard_exempt = 1;
    bool possible = trial_identity_make(&trial) && handshake_works(handshake, trial);
    pinstore_guard_exempt = 0;
    return possible;
}

static int adapter_try(void *module, trial_handshaker *handshake, struct error *error) {
    struct trial_handshake trial = {0};
    if (!trial_identity_make(&trial))
        return error_invalid(error, "OpenSSL cannot make a certificate to try it with");
    if (!handshake_works(handshake, trial))
        return error_invalid(error, "it broke a handshake");
    trial.has_verifier = true;
    if (!handshake_works(handshake, trial))
        return error_invalid(error, "it did not run the program's own verifier");
    return refusal_try(module, handshake, trial, error);
}

/* NULL after a failure. */
static trial_handshaker *gnutls_client_load(const char *guard, struct error *error) {
    trial_handshaker *handshake;
    void *client = module_load(guard, TRIAL_GNUTLS_MODULE, error);
    if (!client)
        return NULL;
    *(void **)&handshake = dlsym(client, "trial_gnutls_handshake");
    if (!handshake)
        error_invalid(error, "%s", dlerror());
    return handshake;
}

bool trial_gnutls_is_usable(const char *guard) {
    struct error ignored;
    if (!WITH_GNUTLS || !dlopen("libgnutls.so.30", RTLD_NOW))
        return false;
    /* If our own client is missing, the trial itself will say so. */
    trial_handshaker *handshake = gnutls_client_load(guard, &ignored);
    return !handshake || is_possible(handshake);
}

static int gnutls_try(const char *guard, struct error *error) {
    void *adapter = module_load(guard, "libpinstore-gnutls.so", error);
    if (!adapter)
        return -1;
    trial_handshaker *handshake = gnutls_client_load(guard, error);
    if (!handshake)
        return -1;
    return adapter_try(adapter, handshake, error);
}

static int openssl_try(const char *guard, bool preloaded, struct error *error) {
    SSL_CTX *context =
        OPENSSL_init_ssl(OPENSSL_INIT_LOAD_CONFIG, NULL) ? SSL_CTX_new(TLS_client_method()) : NULL;
    SSL *ssl = context ? SSL_new(context) : NULL;
    if (ssl)
        SSL_set_bio(ssl, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
    if (!ssl || SSL_get_error(ssl, SSL_connect(ssl)) != SSL_ERROR_WANT_READ)
        return error_invalid(error, "OpenSSL cannot begin a handshake");
    if (!SSL_CTX_has_client_custom_ext(context, FIRST_EXTENSION))
        return error_invalid(error, "the guard did not reach OpenSSL");
    void *adapter = module_load(guard, "libpinstore-openssl.so", error);
    if (!adapter)
        return -1;
    /* The preloaded stub is tried with an empty config, so a failure there can only be its own. */
    if (!preloaded && !is_possible(trial_openssl_handshake))
        return 0;
    return adapter_try(adapter, trial_openssl_handshake, error);
}

static int published_files_try(struct error *error) {
    static struct published_reader reader = {.folder = PUBLISHED_FOLDER};
    if (published_reader_refresh(&reader, error) < 0 ||
        published_reader_check_whole(&reader, error) < 0)
        return -1;
    return reader.files_hidden && strstr(error->text, strerror(EACCES)) ? -1 : 0;
}

int trial_adapters(const char *guard, bool preloaded, bool with_gnutls, struct error *error) {
    if (published_files_try(error) < 0)
        return -1;
    if (openssl_try(guard, preloaded, error) < 0)
        return error_prefix(error, "the adapter for OpenSSL");
    if (with_gnutls && gnutls_try(guard, error) < 0)
        return error_prefix(error, "the adapter for GnuTLS");
    return 0;
}
