#include "client/firefox/hooks.h"

#include <cert.h>
#include <prerror.h>
#include <ssl.h>
#include <sslexp.h>
#include <string.h>
#include <sys/mman.h>

#include "client/firefox/anchors.h"
#include "client/firefox/requests.h"
#include "client/firefox/server.h"
#include "client/firefox/stores.h"
#include "client/guard/messages.h"
#include "client/guard/objects.h"
#include "client/store/result.h"
#include "common/openssl/certificate.h"
#include "common/varlink.h"

enum {
    /* MOZILLA_PKIX_ERROR_KEY_PINNING_FAILURE, whose page has no way to go on. */
    PINNING_FAILURE = -0x4000,
    /* NSS gives an application protocol at most this many bytes. */
    PROTOCOL_MAX = 255,
    HOSTS_REMEMBERED = 4096,
};

/* As ALPN lists it, after its length. */
static const unsigned char http_1_1[] = "\x08http/1.1";

typedef SECStatus token_setter(PRFileDesc *fd, const PRUint8 *token, unsigned size);

static bool in_trial;
static _Thread_local bool is_private;
static struct lock lock = LOCK_INITIALIZER;
/* As keys: the hosts that may speak HTTP/1.1 alone, which carries no other host's requests. */
static json_t *confined_hosts;

bool hooks_judge_privately(void) {
    return is_private;
}

static void host_confine(const char *host) {
    lock_take(&lock);
    if (!confined_hosts)
        confined_hosts = json_object();
    if (json_object_size(confined_hosts) >= HOSTS_REMEMBERED)
        json_object_clear(confined_hosts);
    json_object_set_new(confined_hosts, host, json_true());
    lock_release(&lock);
}

static bool host_is_confined(const char *host) {
    lock_take(&lock);
    bool is_confined = host && json_object_get(confined_hosts, host);
    lock_release(&lock);
    return is_confined;
}

/* For certificates_free(); or NULL. */
static STACK_OF(X509) *served_get(PRFileDesc *fd) {
    CERTCertList *list = SSL_PeerCertificateChain(fd);
    if (!list)
        return NULL;
    STACK_OF(X509) *served = sk_X509_new_null();
    for (CERTCertListNode *node = CERT_LIST_HEAD(list); served && !CERT_LIST_END(node, list);
         node = CERT_LIST_NEXT(node)) {
        X509 *certificate = certificate_from_der(node->cert->derCert.data, node->cert->derCert.len);
        bool is_added = certificate && X509_add_cert(served, certificate, X509_ADD_FLAG_UP_REF);
        X509_free(certificate);
        /* With the leaf left out, the next would be taken for it. */
        if (!is_added && sk_X509_num(served) == 0)
            break;
    }
    CERT_DestroyCertList(list);
    return served;
}

/* A server that declines the encrypted hello proves only its public name, and gets no request. */
static bool has_declined_ech(PRFileDesc *fd) {
    SSLPreliminaryChannelInfo info = {0};
    return SSL_GetPreliminaryChannelInfo(fd, &info, sizeof(info)) == SECSuccess &&
           info.echPublicName;
}

static bool can_carry_other_hosts(PRFileDesc *fd) {
    SSLNextProtoState state;
    unsigned char protocol[PROTOCOL_MAX];
    unsigned size = 0;
    if (SSL_GetNextProto(fd, &state, protocol, &size, sizeof(protocol)) != SECSuccess)
        return true;
    return size > 0 && (size != http_1_1[0] || memcmp(protocol, http_1_1 + 1, size) != 0);
}

/* The error with which to end the handshake, or 0 to leave it to Firefox. */
static PRErrorCode served_judge(PRFileDesc *fd, const char *host, STACK_OF(X509) *served,
                                PRErrorCode own_error) {
    struct request_facts request = requests_find(host);
    is_private = request.is_private;
    int verdict = server_judge(host, request.port, served);
    if (verdict < 0)
        guard_mode->say_refusal();
    is_private = false;
    if (verdict < 0 && in_trial && sk_X509_num(served) > 0)
        messages_say(AUDIENCE_USER, "trial: refused");
    if (verdict < 0)
        return PINNING_FAILURE;
    if (own_error != 0 || !can_carry_other_hosts(fd) || !server_could_pass_for_another(served))
        return 0;
    /* No preference turns HTTP/2's ORIGIN frame off. After a reset, Firefox connects again. */
    host_confine(host);
    return PR_CONNECT_RESET_ERROR;
}

static PRErrorCode handshake_judge(PRFileDesc *fd, PRErrorCode own_error) {
    if (!stores_are_obeyed() || has_declined_ech(fd))
        return 0;
    char *host = SSL_RevealURL(fd);
    STACK_OF(X509) *served = served_get(fd);
    PRErrorCode error =
        host && served ? served_judge(fd, host, served, own_error) : PINNING_FAILURE;
    certificates_free(served);
    PORT_Free(host);
    return error;
}

/* Unless the call itself fails too, Firefox never ends the connection, and the tab hangs. */
static SECStatus on_auth_certificate_complete(PRFileDesc *fd, PRErrorCode own_error) {
    PRErrorCode error = handshake_judge(fd, own_error);
    if (error == 0)
        return SSL_AuthCertificateComplete(fd, own_error);
    SSL_AuthCertificateComplete(fd, error);
    PR_SetError(error, 0);
    return SECFailure;
}

static SECStatus on_set_next_proto_nego(PRFileDesc *fd, const unsigned char *protocols,
                                        unsigned size) {
    const unsigned plain_size = sizeof(http_1_1) - 1;
    char *host = SSL_RevealURL(fd);
    bool is_confined = host_is_confined(host) && memmem(protocols, size, http_1_1, plain_size);
    PORT_Free(host);
    if (is_confined)
        return SSL_SetNextProtoNego(fd, http_1_1, plain_size);
    return SSL_SetNextProtoNego(fd, protocols, size);
}

/* For X509_free(); or NULL. */
static X509 *token_certificate(const PRUint8 *token, unsigned size) {
    SSLResumptionTokenInfo info = {0};
    if (SSL_GetResumptionTokenInfo(token, size, &info, sizeof(info)) != SECSuccess)
        return NULL;
    const SECItem *der = info.peerCert ? &info.peerCert->derCert : NULL;
    X509 *certificate = der ? certificate_from_der(der->data, der->len) : NULL;
    SSL_DestroyResumptionTokenInfo(&info);
    return certificate;
}

/* A resumed handshake shows no certificates. Without its token, it is a full one. */
static SECStatus on_set_resumption_token(PRFileDesc *fd, const PRUint8 *token, unsigned size) {
    char *host = SSL_RevealURL(fd);
    X509 *certificate = token_certificate(token, size);
    bool is_dropped = stores_are_obeyed() && (!host || server_is_watched(host, certificate));
    X509_free(certificate);
    PORT_Free(host);
    return is_dropped ? SECSuccess : SSL_SetResumptionToken(fd, token, size);
}

static void *on_get_experimental_api(const char *name) {
    union {
        token_setter *function;
        void *address;
    } setter = {on_set_resumption_token};
    return strcmp(name, "SSL_SetResumptionToken") == 0 ? setter.address
                                                       : SSL_GetExperimentalAPI(name);
}

typedef void any_function(void);

static const struct {
    const char *name;
    any_function *function;
} hooks[] = {
    {"SSL_AuthCertificateComplete", (any_function *)on_auth_certificate_complete},
    {"SSL_SetNextProtoNego", (any_function *)on_set_next_proto_nego},
    {"SSL_GetExperimentalAPI", (any_function *)on_get_experimental_api},
};

static void import_count(const struct import *import, void *counts) {
    for (size_t i = 0; i < COUNT_OF(hooks); i++)
        ((size_t *)counts)[i] += strcmp(import->symbol.name, hooks[i].name) == 0;
}

static void import_replace(const struct import *import, void *context) {
    (void)context;
    for (size_t i = 0; i < COUNT_OF(hooks); i++)
        if (strcmp(import->symbol.name, hooks[i].name) == 0)
            memcpy(import->slot, &hooks[i].function, sizeof(*import->slot));
}

const char *hooks_install(bool is_trial) {
    static const char *const experimental[] = {"SSL_SetResumptionToken",
                                               "SSL_GetResumptionTokenInfo",
                                               "SSL_DestroyResumptionTokenInfo"};
    size_t counts[COUNT_OF(hooks)] = {0};
    struct object xul = objects_find_soname("libxul.so");
    if (!xul.dynamic)
        return "libxul.so";
    for (size_t i = 0; i < COUNT_OF(experimental); i++)
        if (!SSL_GetExperimentalAPI(experimental[i]))
            return experimental[i];
    object_each_import(&xul, import_count, counts);
    for (size_t i = 0; i < COUNT_OF(hooks); i++)
        if (counts[i] == 0)
            return hooks[i].name;
    in_trial = is_trial;
    if (object_protect_relro(&xul, PROT_READ | PROT_WRITE) < 0)
        return "a table of imports that can be written";
    object_each_import(&xul, import_replace, NULL);
    object_protect_relro(&xul, PROT_READ);
    return NULL;
}
