#include "client/firefox/server.h"

#include <openssl/err.h>
#include <string.h>

#include "client/core/judge.h"
#include "client/firefox/anchors.h"
#include "client/firefox/stores.h"
#include "client/openssl/anchors.h"
#include "client/openssl/certificates.h"
#include "client/store/result.h"

struct firefox_server {
    struct tls_peer peer;
    int port;
    /* Borrowed. */
    STACK_OF(X509) *served;
    /* The served ones and the further intermediates that Firefox knows; its roots; the first path.
     */
    STACK_OF(X509) *candidates, *trusted, *validated;
    /* What the search among Firefox's own roots found wrong, or NULL. */
    const char *own_fault;
};

static const char *paths_search(struct firefox_server *server, X509_STORE *system) {
    struct openssl_search search = {.system_store = system, .own_anchors = server->trusted};
    search_add_all(&search, server->served);
    tls_peer_anchor_sent(&server->peer, &search.pool);
    search_add_all(&search, server->candidates);
    const char *fault = search_run(&search, &server->peer.evidence.paths);
    if (!server->validated && search.first)
        server->validated = X509_chain_up_ref(search.first);
    search_end(&search);
    return fault;
}

/* Rule 4. A chain that leads to none of Firefox's roots gets through only by the user's exception.
 */
static int own_search(struct firefox_server *server) {
    server->candidates = X509_chain_up_ref(server->served);
    server->trusted = sk_X509_new_null();
    if (!server->candidates || !server->trusted ||
        !firefox_anchors_find(server->candidates, server->trusted))
        return result_memory();
    server->own_fault = paths_search(server, NULL);
    struct evidence *evidence = &server->peer.evidence;
    evidence->verifies_nothing = evidence->paths.count == 0 && !server->own_fault;
    return 0;
}

static const char *server_search(struct tls_peer *peer) {
    struct firefox_server *server = (struct firefox_server *)peer;
    if (!peer->evidence.verifies_nothing)
        return server->own_fault;
    return paths_search(server, anchors_of_system(peer->hosts.store));
}

static bool server_describe(struct tls_peer *peer, const struct host *host,
                            struct chain_details *details) {
    const struct firefox_server *server = (struct firefox_server *)peer;
    (void)host;
    details->port = server->port;
    details->port_is_unknown = server->port == 0;
    return certificates_describe(server->served, server->validated, details);
}

static void server_name_pins(struct tls_peer *peer, const struct entry *entry, json_t *subjects) {
    anchors_name_pins(peer->hosts.store, entry, subjects);
}

/* With no host, every one that the certificate could pass for. */
static int hosts_find(const char *host, const struct leaf *leaf, struct peer_hosts *hosts) {
    struct names names = {0};
    if (host)
        list_add(&names.verified, host, strlen(host));
    int result = stores_gather(&names, leaf, hosts);
    names_free(&names);
    return result;
}

/* `host` may be NULL. On a dry run, a trial that would log the server counts as a violation. */
static int chain_judge(const char *host, int port, STACK_OF(X509) *served, enum occasion occasion) {
    static const struct tls_peer_methods methods = {.search = server_search,
                                                    .describe = server_describe,
                                                    .name_pins = server_name_pins};
    struct firefox_server *server = calloc(1, sizeof(*server));
    if (!server)
        return result_memory();
    struct tls_peer *peer = &server->peer;
    peer->methods = &methods;
    peer->occasion = occasion;
    server->port = port;
    server->served = served;
    ERR_set_mark();
    certificate_read_leaf(sk_X509_value(served, 0), &peer->leaf);
    int result = hosts_find(host, &peer->leaf, &peer->hosts);
    if (result == 0 && (hosts_have_pins(&peer->hosts) || hosts_are_learning(&peer->hosts)))
        result = own_search(server);
    if (result == 0)
        result = judge(peer);
    if (peer->trial_pending)
        result = PINSTORE_ERROR_VIOLATION;
    ERR_pop_to_mark();
    certificates_free(server->candidates);
    certificates_free(server->trusted);
    certificates_free(server->validated);
    tls_peer_clear(peer);
    free(server);
    return result;
}

int server_judge(const char *host, int port, STACK_OF(X509) *served) {
    return chain_judge(host, port, served, OCCASION_HANDSHAKE);
}

bool server_could_pass_for_another(STACK_OF(X509) *served) {
    return chain_judge(NULL, 0, served, OCCASION_DRY_RUN) < 0;
}

static bool has_pins_or_learns(const char *host, const struct leaf *leaf) {
    struct peer_hosts hosts = {0};
    bool is_so =
        hosts_find(host, leaf, &hosts) < 0 || hosts_have_pins(&hosts) || hosts_are_learning(&hosts);
    hosts_free(&hosts);
    return is_so;
}

bool server_may_be_refused(const char *host) {
    struct peer_hosts hosts = {0};
    bool is_so = hosts_find(host, &(struct leaf){0}, &hosts) < 0 || hosts_have_pins(&hosts);
    hosts_free(&hosts);
    return is_so;
}

bool server_is_watched(const char *host, X509 *certificate) {
    struct leaf leaf = {0};
    certificate_read_leaf(certificate, &leaf);
    bool is_watched =
        !leaf.present || has_pins_or_learns(host, &leaf) || has_pins_or_learns(NULL, &leaf);
    leaf_free(&leaf);
    return is_watched;
}

/* For certificates_free(); or NULL. */
static STACK_OF(X509) *chain_parse(const char *pem) {
    STACK_OF(X509) *chain = sk_X509_new_null();
    for (; chain && (pem = strstr(pem, "-----BEGIN")); pem++) {
        X509 *certificate = certificate_from_pem(pem);
        if (!certificate || !sk_X509_push(chain, certificate)) {
            X509_free(certificate);
            certificates_free(chain);
            return NULL;
        }
    }
    return chain;
}

/* An answer that a proxy gave in the site's place came with the proxy's chain. */
static bool chain_is_for(STACK_OF(X509) *chain, const struct host *host) {
    struct leaf leaf = {0};
    certificate_read_leaf(sk_X509_value(chain, 0), &leaf);
    bool is_so = leaf.present && leaf_bears(&leaf, host);
    leaf_free(&leaf);
    return is_so;
}

void server_note(const char *name, int port, const char *header, bool is_report_only,
                 const char *pem) {
    struct host host;
    struct error ignored;
    struct path path = {.anchors = ANCHOR_OWN};
    if (host_canonicalize(name, &host, &ignored) < 0 || host.is_address)
        return;
    ERR_set_mark();
    STACK_OF(X509) *chain = chain_parse(pem);
    struct presented presented = {host.name, {&path, 1}, {port}};
    if (chain && chain_is_for(chain, &host) &&
        chain_from_certificates(chain, &path.chain, &ignored) == 0 &&
        certificates_describe(chain, chain, &presented.details))
        stores_note(&presented, header,
                    PINSTORE_NO_WAIT | (is_report_only ? PINSTORE_REPORT_ONLY : 0));
    chain_details_free(&presented.details);
    certificates_free(chain);
    ERR_pop_to_mark();
}
