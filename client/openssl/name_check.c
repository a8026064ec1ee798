#include "client/openssl/name_check.h"

#include <openssl/err.h>
#include <string.h>

#include "client/base/table.h"
#include "client/openssl/certificates.h"
#include "client/openssl/ex_data.h"
#include "client/store/result.h"
#include "common/openssl/search.h"

/* A server that has passed. Nothing in it changes once it is in the table. */
struct passed_server {
    struct pinstore *store;
    /* It tells a certificate from an earlier one at the same address, which died unseen. */
    struct pin key;
    /* The hosts that it has passed for, as a list. */
    struct buffer hosts;
    /* From evidence_pack(). */
    struct buffer evidence;
    /* What it sent after its own certificate, and the anchor that the program found. */
    STACK_OF(X509) *issuers, *anchors;
    unsigned char random[SSL3_RANDOM_SIZE];
};

/* From a server's certificate to its struct openssl_server, while the program verifies it. */
static struct table verifying;
/* From a server's certificate to its struct passed_server. */
static struct table passed;
/* Threads that resume one session share its certificate, and only one at a time may put a key. */
static struct lock passed_lock = LOCK_INITIALIZER;

void name_check_verifier_begin(struct openssl_server *server) {
    if (guard_mode && server->leaf && !table_put(&verifying, server->leaf, server))
        server->checked_names.failed = true;
}

void name_check_verifier_end(const struct openssl_server *server) {
    if (guard_mode && server->leaf)
        table_take(&verifying, server->leaf);
}

static void passed_free(struct passed_server *server) {
    if (!server)
        return;
    pinstore_free(server->store);
    buffer_free(&server->hosts);
    buffer_free(&server->evidence);
    certificates_free(server->issuers);
    certificates_free(server->anchors);
    free(server);
}

static void certificate_forget(void *certificate) {
    passed_free(table_take(&passed, certificate));
}

/* Never the server's own certificate, which would then keep itself alive. */
static bool certificates_copy(STACK_OF(X509) *copy, const STACK_OF(X509) *chain, int first,
                              const X509 *leaf) {
    for (int i = first; i < sk_X509_num(chain) && i < LIMIT_SENT; i++) {
        X509 *certificate = sk_X509_value(chain, i);
        if (certificate != leaf && !X509_add_cert(copy, certificate, X509_ADD_FLAG_UP_REF))
            return false;
    }
    return true;
}

static bool passed_fill(struct passed_server *copy, const struct openssl_server *server) {
    copy->store = handle_retain(server->store);
    copy->key = server->peer.leaf.pin;
    SSL_get_client_random(server->ssl, copy->random, sizeof(copy->random));
    for (const struct peer_host *host = server->peer.hosts.first; host; host = host->next)
        list_add(&copy->hosts, host->pins.host.name, host->pins.host.length);
    evidence_pack(&server->peer.evidence, &copy->evidence);
    copy->issuers = sk_X509_new_null();
    copy->anchors = sk_X509_new_null();
    if (copy->hosts.failed || copy->evidence.failed || !copy->issuers || !copy->anchors)
        return false;
    if (!certificates_copy(copy->issuers, server->served, 0, server->leaf))
        return false;
    if (!server->verification)
        return true;
    return certificates_copy(copy->anchors, X509_STORE_CTX_get0_chain(server->verification),
                             X509_STORE_CTX_get_num_untrusted(server->verification), server->leaf);
}

static bool is_kept(const struct openssl_server *server) {
    const struct passed_server *kept = table_get(&passed, server->leaf);
    return kept && pin_equal(&kept->key, &server->peer.leaf.pin);
}

static void on_fork_child(void) {
    lock_recover(&passed_lock);
}

static void forks_watch(void) {
    pthread_atfork(NULL, NULL, on_fork_child);
}

bool name_check_prepare(const struct openssl_server *server) {
    static struct object_watch watch = {CRYPTO_EX_INDEX_X509, certificate_forget, false};
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!guard_mode || !server->leaf || is_kept(server))
        return true;
    pthread_once(&once, forks_watch);
    struct passed_server *copy = calloc(1, sizeof(*copy));
    if (!copy || !passed_fill(copy, server) || !object_watch_start(&watch)) {
        passed_free(copy);
        return false;
    }
    lock_take(&passed_lock);
    bool ok = is_kept(server);
    if (!ok) {
        certificate_forget(server->leaf);
        ok = table_put(&passed, server->leaf, copy);
        if (ok)
            copy = NULL;
    }
    lock_release(&passed_lock);
    passed_free(copy);
    return ok;
}

struct name_inquiry {
    struct tls_peer peer;
    const struct passed_server *server;
    /* The server's own certificate, and then those that it sent. */
    STACK_OF(X509) *served;
};

/* The program's trust store may be gone, so its anchor and the system's CAs stand in for it. */
static const char *inquiry_search(struct tls_peer *peer) {
    const struct name_inquiry *inquiry = (struct name_inquiry *)peer;
    struct openssl_search search = {0};
    struct anchors apps = {0};
    if (hosts_have_policy(&peer->hosts)) {
        search.out_of_memory = !anchors_load(&apps, &peer->hosts);
        search.own_anchors = apps.listed;
        search.system_store = apps.system;
    } else {
        search.own_anchors = inquiry->server->anchors;
        search.system_store = anchors_of_system(inquiry->server->store);
    }
    search_add_all(&search, inquiry->served);
    tls_peer_anchor_sent(peer, &search.pool);
    const char *fault = search_run(&search, &peer->evidence.paths);
    search_end(&search);
    anchors_free(&apps);
    return fault;
}

static bool inquiry_describe(struct tls_peer *peer, const struct host *host,
                             struct chain_details *details) {
    const struct name_inquiry *inquiry = (struct name_inquiry *)peer;
    (void)host;
    details->port = endpoint_of_server(-1, inquiry->server->random).port;
    details->port_is_unknown = details->port == 0;
    details->connection = handshake_id_of(inquiry->server->random);
    return certificates_describe(inquiry->served, NULL, details);
}

static void inquiry_name_pins(struct tls_peer *peer, const struct entry *entry, json_t *subjects) {
    anchors_name_pins(((struct name_inquiry *)peer)->server->store, entry, subjects);
}

/* Returns 1 to pass, 0 if the name is not pinned, or a failure in words. */
static int inquiry_run(struct name_inquiry *inquiry, X509 *certificate, const char *name) {
    static const struct tls_peer_methods methods = {.search = inquiry_search,
                                                    .describe = inquiry_describe,
                                                    .name_pins = inquiry_name_pins};
    const struct passed_server *server = inquiry->server;
    struct tls_peer *peer = &inquiry->peer;
    peer->methods = &methods;
    peer->occasion = OCCASION_HANDSHAKE;
    certificate_read_leaf(certificate, &peer->leaf);
    if (peer->leaf.present && !pin_equal(&peer->leaf.pin, &server->key))
        return 0;
    inquiry->served = sk_X509_dup(server->issuers);
    if (!inquiry->served || !sk_X509_unshift(inquiry->served, certificate))
        return result_memory();
    evidence_unpack(&peer->evidence, server->evidence.data, server->evidence.length);

    struct names names = {0};
    list_add(&names.verified, name, strlen(name));
    int result = hosts_gather(server->store, &names, &peer->leaf, &peer->hosts);
    names_free(&names);
    if (result < 0)
        return result;
    return judge(peer);
}

static int passed_server_judge(const struct passed_server *server, X509 *certificate,
                               const char *name) {
    struct name_inquiry *inquiry = calloc(1, sizeof(*inquiry));
    if (!inquiry)
        return result_memory();
    inquiry->server = server;
    ERR_set_mark();
    int result = inquiry_run(inquiry, certificate, name);
    ERR_pop_to_mark();
    sk_X509_free(inquiry->served);
    tls_peer_clear(&inquiry->peer);
    free(inquiry);
    return result;
}

bool name_check_passes(X509 *certificate, const char *given, size_t length) {
    char name[UINT8_MAX + 1];
    snprintf(name, sizeof(name), "%.*s", (int)(length < sizeof(name) ? length : sizeof(name)),
             given);
    struct openssl_server *pending = table_get(&verifying, certificate);
    if (pending) {
        list_add(&pending->checked_names, name, strlen(name));
        return true;
    }
    const struct passed_server *server = table_get(&passed, certificate);
    if (!server || list_has_name(&server->hosts, name))
        return true;
    if (passed_server_judge(server, certificate, name) >= 0)
        return true;
    guard_mode->say_refusal();
    return false;
}
