#include "client/cli/live/probe.h"

#include <errno.h>
#include <openssl/err.h>
#include <string.h>

#include "client/cli/live/starttls.h"
#include "common/openssl/certificate.h"

/* A guard would refuse, and log, the very server that the admin has come to see. */
int pinstore_guard_exempt;

#define ECDSA_SIGNATURES "ECDSA+SHA256:ECDSA+SHA384:ECDSA+SHA512"
#define RSA_SIGNATURES                                                                             \
    "rsa_pss_rsae_sha256:rsa_pss_rsae_sha384:rsa_pss_rsae_sha512:"                                 \
    "rsa_pss_pss_sha256:rsa_pss_pss_sha384:rsa_pss_pss_sha512:RSA+SHA256:RSA+SHA384:RSA+SHA512"

/* A client that takes one kind of key, by its signatures in TLS 1.3 and its suites before. */
static const struct kind {
    const char *key, *signatures, *suites;
} kinds[PROBE_CHAINS - 1] = {
    {"EC", ECDSA_SIGNATURES, "aECDSA:!eNULL"},
    {"RSA", RSA_SIGNATURES, "aRSA:!eNULL:!PSK:!SRP"},
};

struct attempt {
    struct probe *probe;
    const struct route *route;
    SSL_CTX *context;
    /* NULL to offer everything. */
    const struct kind *kind;
    /* With a kind, the one to offer; afterwards, the one that the server chose. */
    int version;
    /* The server was reached, and would not shake hands on these terms. */
    bool declined;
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
           SSL_set1_sigalgs_list(ssl, ECDSA_SIGNATURES ":" RSA_SIGNATURES);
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

static int chain_take(struct attempt *attempt, SSL *ssl, struct stream *stream,
                      struct error *error) {
    struct probe *probe = attempt->probe;
    /* A server that insists on a client's certificate has shown its own by then. */
    if (handshake_run(ssl, stream, error) < 0 && !attempt->certificate_requested) {
        attempt->declined = !stream->timed_out && error->kind != ERROR_MEMORY;
        return error_prefix(error, "the TLS handshake failed");
    }
    if (sk_X509_num(SSL_get_peer_cert_chain(ssl)) <= 0)
        return error_invalid(error, "the server sent no certificate");
    struct pin pin;
    if (pin_from_key(X509_get_X509_PUBKEY(sk_X509_value(SSL_get_peer_cert_chain(ssl), 0)), &pin,
                     error) < 0)
        return -1;
    attempt->version = SSL_version(ssl);
    probe->served[probe->count] = X509_chain_up_ref(SSL_get_peer_cert_chain(ssl));
    if (!probe->served[probe->count])
        return error_memory(error);
    probe->count++;
    return 0;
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
    stream_close(&stream);
    SSL_free(ssl);
    return result;
}

/* Some servers keep their second certificate for TLS 1.2. To have none is no failure. */
static int kind_try(const struct attempt *first, const struct kind *kind, struct error *error) {
    const EVP_PKEY *key = X509_get0_pubkey(sk_X509_value(first->probe->served[0], 0));
    if (key && EVP_PKEY_is_a(key, kind->key))
        return 0;
    for (int version = first->version; version >= TLS1_2_VERSION; version--) {
        struct attempt attempt = {first->probe, first->route, first->context, kind, version};
        if (attempt_run(&attempt, error) == 0)
            return 0;
        if (!attempt.declined)
            return error_prefix(error, "cannot tell whether it has an %s certificate too",
                                kind->key);
    }
    return 0;
}

void probe_run(struct probe *probe, const struct route *route, SSL_CTX *context) {
    struct attempt first = {probe, route, context};
    struct error error;
    probe->excused = address_lacks_route(&probe->address, probe->target->port);
    int result = probe->excused ? error_invalid(&error, "this machine has no route to it")
                                : attempt_run(&first, &error);
    for (size_t i = 0; result == 0 && i < COUNT_OF(kinds); i++)
        result = kind_try(&first, &kinds[i], &error);
    if (result < 0)
        probe->error = error;
}

SSL_CTX *probe_context_new(void) {
    pinstore_guard_exempt = 1;
    return SSL_CTX_new(TLS_client_method());
}
