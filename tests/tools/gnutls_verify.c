/* The ways in which programs verify a server with GnuTLS. */
#include <dlfcn.h>
#include <pthread.h>

#include "gnutls_client.h"

enum {
    MOST = 40,
};

int signatures_checked, issuers_asked;
static const json_t *current;

/* GnuTLS calls this in Nettle for each signature. */
int nettle_ecdsa_verify(const void *key, size_t size, const void *digest, const void *signature);
int nettle_ecdsa_verify(const void *key, size_t size, const void *digest, const void *signature) {
    __typeof__(nettle_ecdsa_verify) *real;
    *(void **)&real = dlsym(RTLD_NEXT, "nettle_ecdsa_verify");
    signatures_checked++;
    return real(key, size, digest, signature);
}

static unsigned file_read(const char *path, gnutls_x509_crt_t *certificates, unsigned room) {
    gnutls_datum_t pem = {0};
    if (!path || gnutls_load_file(path, &pem) < 0)
        return 0;
    int count = gnutls_x509_crt_list_import(certificates, &room, &pem, GNUTLS_X509_FMT_PEM, 0);
    gnutls_free(pem.data);
    return count > 0 ? (unsigned)count : 0;
}

static void certificates_free(gnutls_x509_crt_t *certificates, unsigned count) {
    for (unsigned i = 0; i < count; i++)
        gnutls_x509_crt_deinit(certificates[i]);
}

/* What the server sent, and then the order's "added". */
static unsigned chain_read(gnutls_session_t session, gnutls_x509_crt_t chain[MOST]) {
    unsigned count = 0;
    const gnutls_datum_t *peers = gnutls_certificate_get_peers(session, &count);
    for (unsigned i = 0; i < count; i++) {
        gnutls_x509_crt_init(&chain[i]);
        gnutls_x509_crt_import(chain[i], &peers[i], GNUTLS_X509_FMT_DER);
    }
    return count + file_read(text_of(current, "added"), chain + count, MOST - count);
}

static int issuer_fetch(gnutls_x509_trust_list_t list, gnutls_x509_crt_t subject,
                        gnutls_x509_crt_t **issuers, unsigned *count) {
    (void)list, (void)subject;
    issuers_asked++;
    *issuers = gnutls_malloc(MOST * sizeof(void *));
    *count = file_read(text_of(current, "fetched"), *issuers, MOST);
    return 0;
}

static void list_fill(gnutls_x509_trust_list_t list, const char *trust) {
    gnutls_x509_crt_t named;
    const char *name = text_of(current, "name");
    if (trust)
        gnutls_x509_trust_list_add_trust_file(list, trust, text_of(current, "crl"),
                                              GNUTLS_X509_FMT_PEM, 0, 0);
    if (text_of(current, "fetched"))
        gnutls_x509_trust_list_set_getissuer_function(list, issuer_fetch);
    if (file_read(text_of(current, "named"), &named, 1) > 0)
        gnutls_x509_trust_list_add_named_crt(list, named, name, strlen(name), 0);
}

/* As GIO does: against a list that the session knows nothing of. */
static bool list_verifies(gnutls_session_t session, const char *trust) {
    gnutls_x509_crt_t chain[MOST] = {0};
    gnutls_x509_trust_list_t list;
    unsigned status = 1;
    unsigned count = chain_read(session, chain);
    const char *name = text_of(current, "name");
    gnutls_x509_trust_list_init(&list, 0);
    list_fill(list, trust);
    if (is(current, "check", "hostname first") && !gnutls_x509_crt_check_hostname(chain[0], name))
        abort();
    if (text_of(current, "named"))
        gnutls_x509_trust_list_verify_named_crt(list, chain[0], name, strlen(name), 0, &status,
                                                NULL);
    else if (is(current, "check", "verify_crt2"))
        gnutls_x509_trust_list_verify_crt2(
            list, chain, count, &(gnutls_typed_vdata_st){GNUTLS_DT_DNS_HOSTNAME, (void *)name}, 1,
            0, &status, NULL);
    else
        gnutls_x509_trust_list_verify_crt(list, chain, count, (unsigned)number_of(current, "flags"),
                                          &status, NULL);
    if (is(current, "check", "hostname") && !gnutls_x509_crt_check_hostname(chain[0], name))
        status = 1;
    if (is(current, "check", "hostname2") && !gnutls_x509_crt_check_hostname2(chain[0], name, 0))
        status = 1;
    gnutls_x509_trust_list_deinit(list, 1);
    certificates_free(chain, count);
    return status == 0;
}

static void *thread_verify(void *session) {
    return list_verifies(session, text_of(current, "trust")) ? session : NULL;
}

static bool thread_verifies(gnutls_session_t session) {
    pthread_t thread;
    void *verified = NULL;
    if (pthread_create(&thread, NULL, thread_verify, session) == 0)
        pthread_join(thread, &verified);
    return verified != NULL;
}

static bool array_verifies(gnutls_session_t session) {
    gnutls_x509_crt_t chain[MOST];
    gnutls_x509_crt_t anchors[MOST];
    unsigned status = 1;
    unsigned count = chain_read(session, chain);
    unsigned anchor_count = file_read(text_of(current, "trust"), anchors, MOST);
    gnutls_x509_crt_list_verify(chain, count, anchors, anchor_count, NULL, 0, 0, &status);
    certificates_free(chain, count);
    certificates_free(anchors, anchor_count);
    return status == 0;
}

static bool peer_verifies(gnutls_session_t session) {
    unsigned status = 1;
    gnutls_certificate_verify_peers3(session, text_of(current, "name"), &status);
    return status == 0;
}

static int on_peer(gnutls_session_t session) {
    return !peer_verifies(session);
}

static int on_peer_by_list(gnutls_session_t session) {
    return !list_verifies(session, text_of(current, "trust"));
}

static bool has_own_anchors(void) {
    return is(current, "verify", "list") || is(current, "verify", "list in callback") ||
           is(current, "verify", "list in thread") || is(current, "verify", "array");
}

void verify_prepare(gnutls_session_t session, gnutls_certificate_credentials_t credentials,
                    const json_t *order) {
    gnutls_x509_trust_list_t list;
    void (*unseen_set)(void *object, gnutls_certificate_verify_function *verifier);
    current = order;
    gnutls_certificate_get_trust_list(credentials, &list);
    if (!has_own_anchors())
        list_fill(list, text_of(order, "trust"));
    if (is(order, "verify", "auto"))
        gnutls_session_set_verify_cert(session, text_of(order, "name"), 0);
    if (is(order, "verify", "callback"))
        gnutls_certificate_set_verify_function(credentials, on_peer);
    if (is(order, "verify", "list in callback"))
        gnutls_session_set_verify_function(session, on_peer_by_list);
    if (is(order, "verify", "callback by dlsym")) {
        *(void **)&unseen_set = dlsym(RTLD_DEFAULT, "gnutls_certificate_set_verify_function");
        unseen_set(credentials, on_peer);
    }
    if (is(order, "verify", "session callback by dlsym")) {
        *(void **)&unseen_set = dlsym(RTLD_DEFAULT, "gnutls_session_set_verify_function");
        unseen_set(session, on_peer);
    }
}

bool verify_afterwards(gnutls_session_t session, const json_t *order) {
    bool verified = true;
    if (text_of(order, "first_trust") && list_verifies(session, text_of(order, "first_trust")))
        abort();
    if (is(order, "verify", "list"))
        verified = list_verifies(session, text_of(order, "trust"));
    if (is(order, "verify", "list in thread"))
        verified = thread_verifies(session);
    if (is(order, "verify", "array"))
        verified = array_verifies(session);
    if (is(order, "verify", "after") || is(order, "verify", "ignore"))
        verified = peer_verifies(session);
    return verified || is(order, "verify", "ignore") || number_of(order, "carries_on");
}
