#include "client/openssl/name_check.h"

#include <openssl/err.h>
#include <string.h>

#include "client/base/table.h"
#include "client/openssl/certificates.h"
#include "client/openssl/ex_data.h"
#include "client/store/result.h"
#include "common/openssl/search.h"

/* A server that has passed. Another thread may check a name, and so cannot be given the SSL. */
struct passed_server {
    /* The table's, and one for each check under way. Nothing else in it changes. */
    atomic_uint references;
    struct pinstore *store;
    /* The hosts that it has passed for, as a list. */
    struct buffer hosts;
    /* From evidence_pack(). */
    struct buffer evidence;
    /* Its own certificate and then those that it sent; and the anchor that the program found. */
    STACK_OF(X509) *served, *anchors;
    /* As in struct openssl_server. */
    X509_STORE *trust;
    bool checks_revocation;
    unsigned char random[SSL3_RANDOM_SIZE];
};

/* From a server's certificate to its struct openssl_server, while the program verifies it. */
static struct table verifying;
/* The certificate that this thread's verifier has. It is a reference: Perl's die() skips the end.
 */
static _Thread_local X509 *verifying_here;
/* From an SSL to its struct passed_server. */
static struct table passed;
/* Keeps one from being freed between a thread's finding it and counting its reference. */
static struct lock removal_lock = LOCK_INITIALIZER;

void name_check_verifier_begin(struct openssl_server *server) {
    if (!guard_mode || !server->leaf)
        return;
    if (!table_put(&verifying, server->leaf, server))
        server->checked_names.failed = true;
    X509_free(verifying_here);
    verifying_here = X509_up_ref(server->leaf) ? server->leaf : NULL;
}

void name_check_verifier_end(const struct openssl_server *server) {
    if (!guard_mode || !server->leaf)
        return;
    table_take(&verifying, server->leaf);
    X509_free(verifying_here);
    verifying_here = NULL;
}

static struct openssl_server *verifying_find(const X509 *certificate) {
    /* The verifier may have made a copy. */
    if (verifying_here && X509_cmp(verifying_here, certificate) == 0)
        certificate = verifying_here;
    return table_get(&verifying, certificate);
}

static void passed_release(struct passed_server *server) {
    if (!server || --server->references > 0)
        return;
    pinstore_free(server->store);
    buffer_free(&server->hosts);
    buffer_free(&server->evidence);
    certificates_free(server->served);
    certificates_free(server->anchors);
    X509_STORE_free(server->trust);
    free(server);
}

static void passed_forget(void *ssl) {
    if (!table_get(&passed, ssl))
        return;
    lock_take(&removal_lock);
    struct passed_server *server = table_take(&passed, ssl);
    lock_release(&removal_lock);
    passed_release(server);
}

static bool certificates_append(STACK_OF(X509) *copy, const STACK_OF(X509) *chain, int first) {
    for (int i = first; i < sk_X509_num(chain) && i < LIMIT_SENT; i++)
        if (!X509_add_cert(copy, sk_X509_value(chain, i), X509_ADD_FLAG_UP_REF))
            return false;
    return true;
}

static bool passed_fill(struct passed_server *copy, const struct openssl_server *server) {
    copy->references = 1;
    copy->store = handle_retain(server->store);
    SSL_get_client_random(server->ssl, copy->random, sizeof(copy->random));
    for (const struct peer_host *host = server->peer.hosts.first; host; host = host->next)
        list_add(&copy->hosts, host->pins.host.name, host->pins.host.length);
    evidence_pack(&server->peer.evidence, &copy->evidence);
    if (server->trust && X509_STORE_up_ref(server->trust))
        copy->trust = server->trust;
    copy->checks_revocation = server->checks_revocation;
    copy->served = sk_X509_new_null();
    copy->anchors = sk_X509_new_null();
    if (copy->hosts.failed || copy->evidence.failed || !copy->served || !copy->anchors)
        return false;
    if (!X509_add_cert(copy->served, server->leaf, X509_ADD_FLAG_UP_REF) ||
        !certificates_append(copy->served, server->served, 1))
        return false;
    if (!server->verification)
        return true;
    return certificates_append(copy->anchors, X509_STORE_CTX_get0_chain(server->verification),
                               X509_STORE_CTX_get_num_untrusted(server->verification));
}

static void on_fork_child(void) {
    lock_recover(&removal_lock);
}

static void forks_watch(void) {
    pthread_atfork(NULL, NULL, on_fork_child);
}

bool name_check_prepare(const struct openssl_server *server) {
    static struct object_watch watch = {CRYPTO_EX_INDEX_SSL, passed_forget, true};
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!guard_mode || !server->leaf)
        return true;
    pthread_once(&once, forks_watch);
    passed_forget(server->ssl);
    struct passed_server *copy = calloc(1, sizeof(*copy));
    if (copy && passed_fill(copy, server) && object_watch_start(&watch) &&
        table_put(&passed, server->ssl, copy))
        return true;
    passed_release(copy);
    return false;
}

struct passed_search {
    const X509 *certificate;
    struct passed_server *found;
};

/* The very object says which connection is meant. For a copy, any that was shown it will do. */
static void passed_consider(void *value, void *argument) {
    struct passed_server *server = value;
    struct passed_search *search = argument;
    const X509 *leaf = sk_X509_value(server->served, 0);
    if (leaf == search->certificate || (!search->found && X509_cmp(leaf, search->certificate) == 0))
        search->found = server;
}

/* NULL if no open connection was shown the certificate. Call passed_release() when done. */
static struct passed_server *passed_find(const X509 *certificate) {
    struct passed_search search = {certificate};
    lock_take(&removal_lock);
    table_each(&passed, passed_consider, &search);
    if (search.found)
        search.found->references++;
    lock_release(&removal_lock);
    return search.found;
}

struct name_inquiry {
    struct tls_peer peer;
    const struct passed_server *server;
};

/* Rule 4: which CAs are trusted. */
static const char *inquiry_search(struct tls_peer *peer) {
    const struct passed_server *server = ((struct name_inquiry *)peer)->server;
    struct openssl_search search = {0};
    struct anchors apps = {0};
    if (hosts_have_policy(&peer->hosts)) {
        search.out_of_memory = !anchors_load(&apps, &peer->hosts);
        search.own_anchors = apps.listed;
        search.system_store = apps.system;
    } else {
        search.own_anchors = server->anchors;
        search.own_store = server->trust;
        search.revocation = server->checks_revocation;
        if (peer->evidence.verifies_nothing || anchors_are_absent(server->trust))
            search.system_store = anchors_of_system(server->store);
    }
    search_add_all(&search, server->served);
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
    return certificates_describe(inquiry->server->served, NULL, details);
}

static void inquiry_name_pins(struct tls_peer *peer, const struct entry *entry, json_t *subjects) {
    anchors_name_pins(((struct name_inquiry *)peer)->server->store, entry, subjects);
}

/* Returns 1 to pass, 0 if the name is not pinned, or a failure in words. */
static int inquiry_run(struct name_inquiry *inquiry, const char *name) {
    static const struct tls_peer_methods methods = {.search = inquiry_search,
                                                    .describe = inquiry_describe,
                                                    .name_pins = inquiry_name_pins};
    const struct passed_server *server = inquiry->server;
    struct tls_peer *peer = &inquiry->peer;
    peer->methods = &methods;
    peer->occasion = OCCASION_HANDSHAKE;
    certificate_read_leaf(sk_X509_value(server->served, 0), &peer->leaf);
    evidence_unpack(&peer->evidence, server->evidence.data, server->evidence.length);

    struct names names = {0};
    list_add(&names.verified, name, strlen(name));
    int result = hosts_gather(server->store, &names, &peer->leaf, &peer->hosts);
    names_free(&names);
    if (result < 0)
        return result;
    return judge(peer);
}

static int passed_server_judge(const struct passed_server *server, const char *name) {
    struct name_inquiry *inquiry = calloc(1, sizeof(*inquiry));
    if (!inquiry)
        return result_memory();
    inquiry->server = server;
    int result = inquiry_run(inquiry, name);
    tls_peer_clear(&inquiry->peer);
    free(inquiry);
    return result;
}

static bool name_passes(const X509 *certificate, const char *name) {
    /* The verdict on that server is still to come. */
    struct openssl_server *pending = verifying_find(certificate);
    if (pending) {
        list_add(&pending->checked_names, name, strlen(name));
        return true;
    }
    struct passed_server *server = passed_find(certificate);
    bool passes = true;
    if (server && !list_has_name(&server->hosts, name))
        passes = passed_server_judge(server, name) >= 0;
    passed_release(server);
    return passes;
}

bool name_check_passes(X509 *certificate, const char *given, size_t length) {
    char name[UINT8_MAX + 1];
    snprintf(name, sizeof(name), "%.*s", (int)(length < sizeof(name) ? length : sizeof(name)),
             given);
    ERR_set_mark();
    bool passes = name_passes(certificate, name);
    ERR_pop_to_mark();
    if (!passes)
        guard_mode->say_refusal();
    return passes;
}
