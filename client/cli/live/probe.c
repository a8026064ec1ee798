#include "client/cli/live/probe.h"

#include <errno.h>
#include <openssl/err.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/live/starttls.h"
#include "common/openssl/certificate.h"

/* A guard would refuse, and log, the very server that the admin has come to see. */
int pinstore_guard_exempt;

#define ECDSA_SIGNATURES "ECDSA+SHA256:ECDSA+SHA384:ECDSA+SHA512"
#define RSA_SIGNATURES                                                                             \
    "rsa_pss_rsae_sha256:rsa_pss_rsae_sha384:rsa_pss_rsae_sha512:"                                 \
    "rsa_pss_pss_sha256:rsa_pss_pss_sha384:rsa_pss_pss_sha512:RSA+SHA256:RSA+SHA384:RSA+SHA512"
#define OLD_SIGNATURES "ECDSA+SHA1:RSA+SHA1"

/* A client that takes one kind of key, by its signatures in TLS 1.3 and its suites before. */
static const struct kind {
    const char *key, *signatures, *suites;
} kinds[] = {
    {"EC", ECDSA_SIGNATURES, "aECDSA:!eNULL"},
    {"RSA", RSA_SIGNATURES, "aRSA:!eNULL:!PSK:!SRP"},
};

enum handshake_failure {
    /* It did not get as far as the handshake, or timed out. */
    HANDSHAKE_NOT_TRIED,
    /* The server said that it has nothing for these terms, or offered something else. */
    HANDSHAKE_DECLINED,
    /* Some servers decline so. So does a firewall that limits connections. */
    HANDSHAKE_CUT_OFF,
};

struct attempt {
    struct probe *probe;
    const struct probe_settings *route;
    SSL_CTX *context;
    /* NULL to offer everything. */
    const struct kind *kind;
    /* With a kind, the one to offer; afterwards, the one that the server chose. */
    int version;
    enum handshake_failure failure;
    bool timed_out;
    bool certificate_requested;
};

static int on_certificate_request(SSL *ssl, void *requested) {
    (void)ssl;
    *(bool *)requested = true;
    return 1;
}

static bool terms_set(SSL *ssl, const struct attempt *attempt) {
    const struct kind *kind = attempt->kind;
    if (!kind)
        return true;
    if (attempt->version == TLS1_3_VERSION)
        return SSL_set_min_proto_version(ssl, TLS1_3_VERSION) &&
               SSL_set1_sigalgs_list(ssl, kind->signatures);
    /* A strict server holds the CAs' signatures against this list too, so it has both kinds. */
    return SSL_set_max_proto_version(ssl, TLS1_2_VERSION) &&
           SSL_set_cipher_list(ssl, kind->suites) &&
           SSL_set1_sigalgs_list(ssl, ECDSA_SIGNATURES ":" RSA_SIGNATURES ":" OLD_SIGNATURES);
}

static SSL *client_new(struct attempt *attempt) {
    const struct host *host = &attempt->probe->target->host;
    SSL *ssl = SSL_new(attempt->context);
    if (!ssl)
        return NULL;
    SSL_set0_rbio(ssl, BIO_new(BIO_s_mem()));
    SSL_set0_wbio(ssl, BIO_new(BIO_s_mem()));
    SSL_set_cert_cb(ssl, on_certificate_request, &attempt->certificate_requested);
    if (SSL_get_rbio(ssl) && SSL_get_wbio(ssl) && terms_set(ssl, attempt) &&
        (host->is_address || SSL_set_tlsext_host_name(ssl, host->name)))
        return ssl;
    SSL_free(ssl);
    return NULL;
}

static int output_send(SSL *ssl, struct stream *stream, struct error *error) {
    char bytes[4096];
    for (int count; (count = BIO_read(SSL_get_wbio(ssl), bytes, sizeof(bytes))) > 0;)
        if (stream_write(stream, bytes, (size_t)count, error) < 0)
            return -1;
    return 0;
}

static int input_fetch(SSL *ssl, struct stream *stream, struct error *error) {
    char bytes[4096];
    int count = stream_read(stream, bytes, sizeof(bytes), error);
    if (count < 0)
        return -1;
    return BIO_write(SSL_get_rbio(ssl), bytes, count) == count ? 0 : error_memory(error);
}

static int handshake_fail(struct error *error) {
    unsigned long code = ERR_peek_error();
    const char *reason = ERR_reason_error_string(code);
    if (ERR_GET_REASON(code) == SSL_R_WRONG_VERSION_NUMBER)
        reason = "the answer is not TLS; the server may need --starttls";
    return error_invalid(error, "%s", reason ? reason : "the server ended it");
}

static int handshake_run(SSL *ssl, struct stream *stream, struct error *error) {
    struct error ignored;
    int result;
    ERR_clear_error();
    while ((result = SSL_connect(ssl)) != 1 && SSL_get_error(ssl, result) == SSL_ERROR_WANT_READ)
        if (output_send(ssl, stream, error) < 0 || input_fetch(ssl, stream, error) < 0)
            return -1;
    if (result == 1)
        SSL_shutdown(ssl);
    else
        handshake_fail(error);
    output_send(ssl, stream, &ignored);
    return result == 1 ? 0 : -1;
}

/* Of a handshake that has failed, and not by timing out. */
static enum handshake_failure failure_kind(void) {
    static const int declines[] = {
        SSL_R_SSLV3_ALERT_HANDSHAKE_FAILURE, SSL_R_TLSV1_ALERT_INSUFFICIENT_SECURITY,
        SSL_R_TLSV1_ALERT_PROTOCOL_VERSION,  SSL_R_UNSUPPORTED_PROTOCOL,
        SSL_R_WRONG_SIGNATURE_TYPE,          SSL_R_WRONG_CIPHER_RETURNED,
    };
    for (size_t i = 0; i < COUNT_OF(declines); i++)
        if (ERR_GET_REASON(ERR_peek_error()) == declines[i])
            return HANDSHAKE_DECLINED;
    return HANDSHAKE_CUT_OFF;
}

bool served_equal(const STACK_OF(X509) *a, const STACK_OF(X509) *b) {
    bool equal = sk_X509_num(a) == sk_X509_num(b);
    for (int i = 0; equal && i < sk_X509_num(a); i++)
        equal = X509_cmp(sk_X509_value(a, i), sk_X509_value(b, i)) == 0;
    return equal;
}

static int served_add(struct probe *probe, STACK_OF(X509) *served, struct error *error) {
    for (size_t i = 0; i < probe->count; i++)
        if (served_equal(probe->served[i], served))
            return 0;
    if (probe->count == PROBE_CHAINS)
        return error_invalid(error, "it has shown more than %d chains", PROBE_CHAINS);
    probe->served[probe->count] = X509_chain_up_ref(served);
    if (!probe->served[probe->count])
        return error_memory(error);
    probe->count++;
    return 0;
}

static int chain_take(struct attempt *attempt, SSL *ssl, struct stream *stream,
                      struct error *error) {
    /* A server that insists on a client's certificate has shown its own by then. */
    if (handshake_run(ssl, stream, error) < 0 && !attempt->certificate_requested) {
        if (!stream->timed_out && error->kind != ERROR_MEMORY)
            attempt->failure = failure_kind();
        return error_prefix(error, "the TLS handshake failed");
    }
    if (sk_X509_num(SSL_get_peer_cert_chain(ssl)) <= 0)
        return error_invalid(error, "the server sent no certificate");
    struct pin pin;
    if (pin_from_key(X509_get_X509_PUBKEY(sk_X509_value(SSL_get_peer_cert_chain(ssl), 0)), &pin,
                     error) < 0)
        return -1;
    attempt->version = SSL_version(ssl);
    return served_add(attempt->probe, SSL_get_peer_cert_chain(ssl), error);
}

/* localhost has ::1 whether or not the server listens there. */
static bool loopback_is_closed(const struct probe *probe, const struct stream *stream) {
    long number = 0;
    return probe->count == 0 && strcmp(probe->address.text, "::1") == 0 &&
           host_is_within(probe->target->host.name, "localhost") &&
           curl_easy_getinfo(stream->curl, CURLINFO_OS_ERRNO, &number) == CURLE_OK &&
           number == ECONNREFUSED;
}

static int attempt_run(struct attempt *attempt, struct error *error) {
    struct probe *probe = attempt->probe;
    struct stream stream;
    SSL *ssl = client_new(attempt);
    if (!ssl)
        return error_set(error, ERROR_MEMORY, "cannot set up OpenSSL");
    int result = stream_open(&stream, attempt->route, probe->target, &probe->address, error);
    probe->excused = result < 0 && loopback_is_closed(probe, &stream);
    if (result == 0)
        result = starttls_run(&stream, error);
    if (result == 0)
        result = chain_take(attempt, ssl, &stream, error);
    attempt->timed_out = stream.timed_out;
    stream_close(&stream);
    SSL_free(ssl);
    return result;
}

/*
 * Succeeds if the server shows a chain on these terms, or surely has none. One that cuts the
 * connection off is believed only if it still takes the usual terms, and then cuts it off again.
 */
static int terms_try(struct attempt *attempt, struct error *error) {
    struct attempt usual = {attempt->probe, attempt->route, attempt->context};
    if (attempt_run(attempt, error) == 0 || attempt->failure == HANDSHAKE_DECLINED)
        return 0;
    if (attempt->failure == HANDSHAKE_NOT_TRIED || attempt_run(&usual, error) < 0)
        return -1;
    attempt->failure = HANDSHAKE_NOT_TRIED;
    return attempt_run(attempt, error) == 0 || attempt->failure != HANDSHAKE_NOT_TRIED ? 0 : -1;
}

static bool has_shown(const struct probe *probe, const struct kind *kind) {
    for (size_t i = 0; i < probe->count; i++) {
        const EVP_PKEY *key = X509_get0_pubkey(sk_X509_value(probe->served[i], 0));
        if (key && EVP_PKEY_is_a(key, kind->key))
            return true;
    }
    return false;
}

/* Some servers keep their second certificate for TLS 1.2. To have none is no failure. */
static int kind_try(const struct attempt *first, const struct kind *kind, struct error *error) {
    int newest = first->version == TLS1_3_VERSION ? TLS1_3_VERSION : TLS1_2_VERSION;
    for (int version = newest; version >= TLS1_2_VERSION; version--) {
        struct attempt attempt = {first->probe, first->route, first->context, kind, version};
        if (!has_shown(first->probe, kind) && terms_try(&attempt, error) < 0)
            return error_prefix(error, "cannot tell whether it has an %s certificate too",
                                kind->key);
    }
    return 0;
}

static int chains_draw(struct probe *probe, const struct probe_settings *route, SSL_CTX *context,
                       struct error *error) {
    struct attempt first = {probe, route, context};
    int result = attempt_run(&first, error);
    probe->met_silence = first.timed_out && probe->count == 0;
    for (size_t i = 0; result == 0 && i < COUNT_OF(kinds); i++)
        result = kind_try(&first, &kinds[i], error);
    return result;
}

void probe_run(struct probe *probe, const struct probe_settings *route, SSL_CTX *context) {
    struct error error;
    if (address_lacks_route(&probe->address, probe->target->port)) {
        probe->excused = true;
        error_invalid(&probe->error, "this machine has no route to it");
        return;
    }
    for (int retries = route->retries; chains_draw(probe, route, context, &error) < 0; retries--) {
        if (retries == 0 || probe->excused) {
            probe->error = error;
            return;
        }
        sleep(RETRY_PAUSE_SECONDS);
    }
}

/* It sends no data, and so takes whatever any guarded program might, whatever openssl.cnf says. */
SSL_CTX *probe_context_new(void) {
    pinstore_guard_exempt = 1;
    SSL_CTX *context = SSL_CTX_new(TLS_client_method());
    if (!context)
        return NULL;
    SSL_CTX_set_security_level(context, 0);
    SSL_CTX_set_options(context, SSL_OP_LEGACY_SERVER_CONNECT);
    SSL_CTX_clear_options(context, SSL_OP_NO_SSL_MASK);
    if (SSL_CTX_set_min_proto_version(context, TLS1_VERSION) &&
        SSL_CTX_set_max_proto_version(context, 0) &&
        SSL_CTX_set_cipher_list(context, "ALL:!aNULL:!PSK:!SRP"))
        return context;
    SSL_CTX_free(context);
    return NULL;
}
