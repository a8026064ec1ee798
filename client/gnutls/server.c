#include "client/gnutls/server.h"

#include <stdlib.h>
#include <string.h>

#include "client/core/observer.h"
#include "client/core/result.h"
#include "client/gnutls/search.h"

struct gnutls_server {
    struct server facts;
    struct session *session;
    const struct buffer *served;
    struct buffer anchors;
    struct search search;
};

void server_read_chain(gnutls_session_t gnutls, struct buffer *served) {
    unsigned count = 0;
    const gnutls_datum_t *peers = gnutls_certificate_get_peers(gnutls, &count);
    for (unsigned i = 0; peers && i < count; i++)
        der_list_add(served, &peers[i]);
}

static void system_list_free(void *list) {
    gnutls_x509_trust_list_deinit(list, 1);
}

/* The same variables move it as move OpenSSL's. */
static gnutls_x509_trust_list_t system_list(struct pinstore *store) {
    const char *file = secure_getenv("SSL_CERT_FILE"), *folder = secure_getenv("SSL_CERT_DIR");
    void *loaded = store->system_anchors;
    gnutls_x509_trust_list_t fresh;
    if (loaded || gnutls_x509_trust_list_init(&fresh, 0) < 0)
        return loaded;
    if (!file || !folder)
        gnutls_x509_trust_list_add_system_trust(fresh, 0, 0);
    if (file)
        gnutls_x509_trust_list_add_trust_file(fresh, file, NULL, GNUTLS_X509_FMT_PEM, 0, 0);
    if (folder)
        gnutls_x509_trust_list_add_trust_dir(fresh, folder, NULL, GNUTLS_X509_FMT_PEM, 0, 0);
    store->system_anchors_free = system_list_free;
    if (atomic_compare_exchange_strong(&store->system_anchors, &loaded, fresh))
        return fresh;
    system_list_free(fresh);
    return loaded;
}

static void source_add(struct gnutls_server *server, const json_t *source) {
    const json_t *certificates = json_object_get(source, "certificates");
    if (strcmp(json_get_text(source, "src"), "system") == 0)
        server->search.system_list = system_list(server->session->store);
    for (size_t i = 0; i < json_array_size(certificates); i++) {
        const char *text = json_get_text(json_array_get(certificates, i), "pem");
        gnutls_datum_t pem = {(unsigned char *)text, (unsigned)strlen(text)}, der = {0};
        server->anchors.failed |= gnutls_pem_base64_decode2("CERTIFICATE", &pem, &der) < 0;
        der_list_add(&server->anchors, &der);
        gnutls_free(der.data);
    }
}

static void policies_add(struct gnutls_server *server, const struct rules *rules) {
    const json_t *earlier = NULL;
    for (const struct host_rules *host = rules->first; host; host = host->next) {
        const json_t *sources =
            json_object_get(json_object_get(host->policy, "trustAnchors"), "sources");
        for (size_t i = 0; !json_equal(sources, earlier) && i < json_array_size(sources); i++)
            source_add(server, json_array_get(sources, i));
        earlier = sources;
    }
}

static bool list_is_empty(gnutls_x509_trust_list_t list) {
    gnutls_x509_trust_list_iter_t iterator = NULL;
    gnutls_x509_crt_t first;
    if (!list || gnutls_x509_trust_list_iter_get_ca(list, &iterator, &first) < 0)
        return true;
    gnutls_x509_crt_deinit(first);
    gnutls_x509_trust_list_iter_deinit(iterator);
    return false;
}

/* A program keeps its anchors in its credentials, or in a list that it verifies against by itself.
 */
static void program_anchors_add(struct gnutls_server *server) {
    struct search *search = &server->search;
    void *credentials = NULL;
    gnutls_datum_t leaf;
    enum opinion ignored;
    if (gnutls_credentials_get(server->session->gnutls, GNUTLS_CRD_CERTIFICATE, &credentials) == 0)
        gnutls_certificate_get_trust_list(credentials, &search->own_list);
    if (der_list_next(server->served, &(size_t){0}, &leaf))
        recent_find(&leaf, &ignored, &server->anchors);
    if (server->facts.evidence.verifies_nothing ||
        (server->anchors.length == 0 && list_is_empty(search->own_list)))
        search->system_list = system_list(server->session->store);
}

static const char *server_search(struct server *facts, const struct rules *rules) {
    struct gnutls_server *server = (struct gnutls_server *)facts;
    search_begin(&server->search, server->served);
    if (rules_have_policy(rules))
        policies_add(server, rules);
    else
        program_anchors_add(server);
    server->search.own_anchors = &server->anchors;
    server_anchor_sent(facts, rules, &server->search.pool);
    return search_run(&server->search, &facts->evidence.paths);
}

static const char *server_search_fully(struct server *facts, const struct rules *rules) {
    struct gnutls_server *server = (struct gnutls_server *)facts;
    search_end(&server->search);
    buffer_free(&server->anchors);
    server->search = (struct search){.fully = true};
    /* The paths are found again, so that a report has their certificates. */
    facts->evidence.paths.chains.count = 0;
    return server_search(facts, rules);
}

/* With functions of its own for the transport, a program puts a pointer there instead. */
static struct endpoint peer_of(gnutls_session_t gnutls) {
    uintptr_t transport = (uintptr_t)gnutls_transport_get_ptr(gnutls);
    return endpoint_peer(transport > 0 && transport <= UINT16_MAX ? (int)transport : -1);
}

static bool server_describe(struct server *facts, const struct host *host,
                            struct chain_details *details) {
    const struct gnutls_server *server = (struct gnutls_server *)facts;
    const struct search *search = &server->search;
    gnutls_datum_t random = {0};
    (void)host;
    gnutls_session_get_random(server->session->gnutls, &random, NULL);
    if (random.size >= 2 * sizeof(details->connection))
        memcpy(&details->connection, random.data + sizeof(details->connection),
               sizeof(details->connection));
    details->port = peer_of(server->session->gnutls).port;
    details->served = json_array();
    details->validated = json_array();
    details->subjects = json_object();
    bool whole = true;
    for (size_t i = 0; whole && i < search->served_count; i++)
        whole = certificate_describe(&search->held[i], details->served, details->subjects);
    for (size_t i = 0; whole && i < search->first_length; i++)
        whole = certificate_describe(search->first[i], details->validated, details->subjects);
    return whole;
}

static void server_name_pins(struct server *facts, const struct entry *entry, json_t *subjects) {
    gnutls_x509_trust_list_t list = system_list(((struct gnutls_server *)facts)->session->store);
    gnutls_x509_trust_list_iter_t iterator = NULL;
    json_t *unused = json_array();
    for (gnutls_x509_crt_t each;
         list && gnutls_x509_trust_list_iter_get_ca(list, &iterator, &each) == 0;) {
        struct certificate anchor;
        if (certificate_adopt(each, &anchor) == 0 &&
            pins_contain(entry->pins, entry->pin_count, &anchor.pin))
            certificate_describe(&anchor, unused, subjects);
        gnutls_x509_crt_deinit(each);
    }
    gnutls_x509_trust_list_iter_deinit(iterator);
    json_decref(unused);
}

static int leaf_read(const struct buffer *served, struct leaf *leaf) {
    struct certificate certificate;
    gnutls_datum_t der;
    int result =
        der_list_next(served, &(size_t){0}, &der) ? certificate_import(&der, &certificate) : 1;
    if (result == 0) {
        certificate_read_leaf(&certificate, leaf);
        gnutls_x509_crt_deinit(certificate.parsed);
    }
    return served->failed || result == GNUTLS_E_MEMORY_ERROR ? result_memory() : 0;
}

int server_judge(struct session *session, struct inquiry *inquiry) {
    struct gnutls_server *server = calloc(1, sizeof(*server));
    struct rules rules = {0};
    struct endpoint peer = {0};
    if (!server)
        return result_memory();
    server->facts.occasion = inquiry->occasion;
    server->facts.evidence.verifies_nothing = inquiry->verifies_nothing;
    server->facts.search = server_search;
    server->facts.search_fully = server_search_fully;
    server->facts.describe = server_describe;
    server->facts.name_pins = server_name_pins;
    server->session = session;
    server->served = inquiry->served;
    if (session->store->app && !*session->names.sni)
        peer = peer_of(session->gnutls);
    int verdict = leaf_read(inquiry->served, &server->facts.leaf);
    if (verdict == 0)
        verdict =
            rules_get(session->store, &session->names, &server->facts.leaf, peer.address, &rules);
    if (verdict == 0)
        verdict = judge(&rules, &server->facts);
    inquiry->had_path = server->facts.evidence.paths.chains.count > 0;
    inquiry->had_policy = rules_have_policy(&rules);
    rules_free(&rules);
    search_end(&server->search);
    buffer_free(&server->anchors);
    leaf_free(&server->facts.leaf);
    free(server);
    return verdict;
}
