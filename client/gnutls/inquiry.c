#include "client/gnutls/inquiry.h"

#include <stdlib.h>
#include <string.h>

#include "client/core/result.h"

struct inquiry {
    struct server facts;
    const struct session *session;
    struct known *known;
    struct trust trust;
    struct rules rules;
    /* The evidence's first path, as a list of DER. */
    struct buffer validated;
    bool used_system_list;
    /* Room for a search, which a small stack has not. */
    struct search search;
};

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

static void source_add(struct inquiry *inquiry, const json_t *source, struct buffer *anchors) {
    const json_t *certificates = json_object_get(source, "certificates");
    if (strcmp(json_get_text(source, "src"), "system") == 0)
        inquiry->search.system_list = system_list(inquiry->session->store);
    for (size_t i = 0; i < json_array_size(certificates); i++) {
        const char *text = json_get_text(json_array_get(certificates, i), "pem");
        gnutls_datum_t pem = {(unsigned char *)text, (unsigned)strlen(text)}, der = {0};
        anchors->failed |= gnutls_pem_base64_decode2("CERTIFICATE", &pem, &der) < 0;
        der_list_add(anchors, &der);
        gnutls_free(der.data);
    }
}

static void app_anchors_choose(struct inquiry *inquiry, struct buffer *anchors) {
    const json_t *earlier = NULL;
    for (const struct host_rules *host = inquiry->rules.first; host; host = host->next) {
        const json_t *sources =
            json_object_get(json_object_get(host->policy, "trustAnchors"), "sources");
        for (size_t i = 0; !json_equal(sources, earlier) && i < json_array_size(sources); i++)
            source_add(inquiry, json_array_get(sources, i), anchors);
        earlier = sources;
    }
    inquiry->search.own_anchors = anchors;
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

/* The system's count for a program that has none, or verifies nothing. */
static void program_anchors_choose(struct inquiry *inquiry) {
    struct known *known = inquiry->known;
    if (!known->has_anchors)
        known->has_anchors = known->anchors.length > 0 || !list_is_empty(inquiry->trust.list);
    inquiry->search.own = inquiry->trust;
    inquiry->search.own_anchors = &known->anchors;
    if (inquiry->facts.evidence.verifies_nothing || !known->has_anchors) {
        inquiry->search.system_list = system_list(inquiry->session->store);
        inquiry->used_system_list = true;
    }
}

static const char *paths_search(struct inquiry *inquiry, bool fully) {
    struct search *search = &inquiry->search;
    struct paths *paths = &inquiry->facts.evidence.paths;
    struct buffer app_anchors = {0};
    bool by_app = rules_have_policy(&inquiry->rules);
    bool had_path = paths->chains.count > 0;
    *search = (struct search){.known = inquiry->known, .fully = fully};
    search_begin(search);
    if (search->pool.count > 0 && by_app)
        app_anchors_choose(inquiry, &app_anchors);
    else if (search->pool.count > 0)
        program_anchors_choose(inquiry);
    server_anchor_sent(&inquiry->facts, &inquiry->rules, &search->pool);
    const char *fault = search_run(search, paths);
    /* The program's list may be gone by the time that the verdict falls. */
    if (search->own.list)
        search_copy_anchors(search, &inquiry->known->anchors);
    if (!had_path) {
        buffer_free(&inquiry->validated);
        inquiry->validated = der_list_copy(&search->first);
    }
    search_end(search);
    buffer_free(&app_anchors);
    return fault;
}

static const char *server_search(struct server *facts, const struct rules *rules) {
    (void)rules;
    return paths_search((struct inquiry *)facts, false);
}

static const char *server_search_fully(struct server *facts, const struct rules *rules) {
    (void)rules;
    return paths_search((struct inquiry *)facts, true);
}

static bool list_describe(const struct buffer *list, json_t *pems, json_t *subjects) {
    gnutls_datum_t der;
    bool whole = true;
    for (size_t offset = 0;
         whole && json_array_size(pems) < LIMIT_CHAIN && der_list_next(list, &offset, &der);) {
        struct certificate certificate;
        if (certificate_import(&der, &certificate) < 0)
            continue;
        whole = certificate_describe(&certificate, pems, subjects);
        gnutls_x509_crt_deinit(certificate.parsed);
    }
    return whole;
}

static bool server_describe(struct server *facts, const struct host *host,
                            struct chain_details *details) {
    const struct inquiry *inquiry = (struct inquiry *)facts;
    const struct session *session = inquiry->session;
    (void)host;
    memcpy(&details->connection, session->random + sizeof(details->connection),
           sizeof(details->connection));
    details->port = session->server.port;
    details->port_is_unknown = details->port == 0;
    details->served = json_array();
    details->validated = json_array();
    details->subjects = json_object();
    return list_describe(&inquiry->known->served, details->served, details->subjects) &&
           list_describe(&inquiry->validated, details->validated, details->subjects);
}

static void server_name_pins(struct server *facts, const struct entry *entry, json_t *subjects) {
    gnutls_x509_trust_list_t list = system_list(((struct inquiry *)facts)->session->store);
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

/* One that cannot be parsed is absent. False if memory runs out. */
static bool leaf_read(const struct known *known, struct leaf *leaf) {
    struct certificate certificate;
    gnutls_datum_t der;
    if (!known_leaf(known, &der))
        return true;
    int result = certificate_import(&der, &certificate);
    if (result < 0)
        return result != GNUTLS_E_MEMORY_ERROR;
    certificate_read_leaf(&certificate, leaf);
    gnutls_x509_crt_deinit(certificate.parsed);
    for (const char *name = NULL; (name = list_next(&known->trusted_names, name));)
        list_add(&leaf->dns_names, name, strlen(name));
    return true;
}

/* Starts from the paths that are known, and has searched for no other. */
static void evidence_reset(struct inquiry *inquiry, bool verifies_nothing) {
    struct server *facts = &inquiry->facts;
    const struct known *known = inquiry->known;
    facts->evidence.paths.chains.count = 0;
    evidence_unpack(&facts->evidence, known->evidence.data, known->evidence.length);
    facts->evidence.trials = 0;
    facts->evidence.verifies_nothing = verifies_nothing;
    facts->searched = false;
    facts->searched_fully = false;
    facts->fault = NULL;
    buffer_free(&inquiry->validated);
    inquiry->validated = der_list_copy(&known->validated);
    inquiry->used_system_list = false;
}

struct inquiry *inquiry_open(const struct session *session, struct known *known,
                             const struct trust *trust) {
    struct inquiry *inquiry = calloc(1, sizeof(*inquiry));
    if (!inquiry || known_is_partial(known) || !leaf_read(known, &inquiry->facts.leaf)) {
        inquiry_close(inquiry);
        result_memory();
        return NULL;
    }
    inquiry->facts.search = server_search;
    inquiry->facts.search_fully = server_search_fully;
    inquiry->facts.describe = server_describe;
    inquiry->facts.name_pins = server_name_pins;
    inquiry->session = session;
    inquiry->known = known;
    if (trust)
        inquiry->trust = *trust;
    evidence_reset(inquiry, false);
    if (rules_get(session->store, &session->names, &inquiry->facts.leaf, session->server.address,
                  &inquiry->rules) < 0) {
        inquiry_close(inquiry);
        return NULL;
    }
    return inquiry;
}

const struct rules *inquiry_rules(const struct inquiry *inquiry) {
    return &inquiry->rules;
}

int inquiry_judge(struct inquiry *inquiry, enum assumption assumption, enum occasion occasion) {
    struct server *facts = &inquiry->facts;
    bool verifies_nothing = assumption != ASSUME_VERIFIES;
    if (verifies_nothing != facts->evidence.verifies_nothing)
        evidence_reset(inquiry, verifies_nothing);
    facts->name_may_follow =
        assumption == ASSUME_THE_BEST && inquiry->session->names.verified.length == 0;
    facts->occasion = occasion;
    facts->trial_pending = false;
    return judge(&inquiry->rules, facts);
}

struct forecast inquiry_forecast(struct inquiry *inquiry, enum assumption assumption) {
    struct forecast forecast = {inquiry_judge(inquiry, assumption, OCCASION_RESUMPTION) < 0};
    forecast.trial_fails = inquiry->facts.trial_pending;
    /* A path to a certificate that was merely sent leads to no anchor. */
    const struct paths *paths = &inquiry->facts.evidence.paths;
    for (size_t i = 0; i < paths->chains.count; i++)
        forecast.has_path |= paths->anchors[i] != ANCHOR_SENT;
    return forecast;
}

void inquiry_keep_paths(struct inquiry *inquiry) {
    struct known *known = inquiry->known;
    known->provisional |= inquiry->used_system_list || inquiry->facts.evidence.verifies_nothing;
    buffer_free(&known->evidence);
    evidence_pack(&inquiry->facts.evidence, &known->evidence);
    buffer_free(&known->validated);
    known->validated = der_list_copy(&inquiry->validated);
}

void inquiry_close(struct inquiry *inquiry) {
    if (!inquiry)
        return;
    rules_free(&inquiry->rules);
    buffer_free(&inquiry->validated);
    leaf_free(&inquiry->facts.leaf);
    free(inquiry);
}
