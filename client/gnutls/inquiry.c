#include "client/gnutls/inquiry.h"

#include <stdlib.h>
#include <string.h>

#include "client/gnutls/system_list.h"
#include "client/store/der.h"
#include "client/store/result.h"

struct inquiry {
    struct tls_peer peer;
    const struct session *session;
    const struct names *names;
    struct known *known;
    struct trust trust;
    /* The evidence's first path, as a list of DER. */
    struct buffer validated;
    bool used_system_list;
    /* Room for a search, which a small stack has not. */
    struct gnutls_search search;
};

static void policy_anchors_add(struct inquiry *inquiry, const struct app_policy *policy,
                               struct buffer *anchors) {
    if (policy->trusts_system)
        inquiry->search.system_list = system_list_of(inquiry->session->store);
    for (size_t i = 0; i < policy->anchor_count; i++) {
        const char *text = policy->anchors[i].pem;
        gnutls_datum_t pem = {(unsigned char *)text, (unsigned)strlen(text)};
        gnutls_datum_t der = {0};
        if (gnutls_pem_base64_decode2("CERTIFICATE", &pem, &der) < 0)
            anchors->failed = true;
        der_list_add(anchors, &der);
        gnutls_free(der.data);
    }
}

static void app_anchors_choose(struct inquiry *inquiry, struct buffer *anchors) {
    const struct app_policy *previous = NULL;
    for (const struct peer_host *host = inquiry->peer.hosts.first; host; host = host->next) {
        const struct app_policy *policy = host->pins.policy;
        /* The many names of one certificate mostly share their anchors. */
        if (!policy || app_policy_same_anchors(policy, previous))
            continue;
        policy_anchors_add(inquiry, policy, anchors);
        previous = policy;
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

/* Rule 4: the system's CAs count for a program that has none, or verifies nothing. */
static void program_anchors_choose(struct inquiry *inquiry) {
    struct known *known = inquiry->known;
    if (!known->has_anchors)
        known->has_anchors = known->anchors.length > 0 || !list_is_empty(inquiry->trust.list);
    inquiry->search.own = inquiry->trust;
    inquiry->search.own_anchors = &known->anchors;
    if (inquiry->peer.evidence.verifies_nothing || !known->has_anchors) {
        inquiry->search.system_list = system_list_of(inquiry->session->store);
        inquiry->used_system_list = true;
    }
}

static const char *paths_search(struct inquiry *inquiry, bool fully) {
    struct gnutls_search *search = &inquiry->search;
    struct paths *paths = &inquiry->peer.evidence.paths;
    struct buffer app_anchors = {0};
    bool by_app = hosts_have_policy(&inquiry->peer.hosts);
    bool had_path = paths->count > 0;
    *search = (struct gnutls_search){.known = inquiry->known, .fully = fully};
    search_begin(search);
    if (search->pool.count > 0 && by_app)
        app_anchors_choose(inquiry, &app_anchors);
    else if (search->pool.count > 0)
        program_anchors_choose(inquiry);
    tls_peer_anchor_sent(&inquiry->peer, &search->pool);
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

static const char *server_search(struct tls_peer *peer) {
    return paths_search((struct inquiry *)peer, false);
}

static const char *server_search_fully(struct tls_peer *peer) {
    return paths_search((struct inquiry *)peer, true);
}

static bool list_describe(const struct buffer *list, json_t *pems, json_t *subjects) {
    gnutls_datum_t der;
    for (size_t offset = 0;
         json_array_size(pems) < LIMIT_CHAIN && der_list_next(list, &offset, &der);) {
        struct certificate certificate;
        if (certificate_import(&der, &certificate) < 0)
            continue;
        bool ok = certificate_add_pem(&certificate, pems) &&
                  certificate_add_subject(&certificate, subjects);
        gnutls_x509_crt_deinit(certificate.parsed);
        if (!ok)
            return false;
    }
    return true;
}

static bool server_describe(struct tls_peer *peer, const struct host *host,
                            struct chain_details *details) {
    const struct inquiry *inquiry = (struct inquiry *)peer;
    const struct session *session = inquiry->session;
    (void)host;
    /* A stored session is judged before its handshake has a random. */
    if (session->known.served.length > 0)
        details->connection = handshake_id_of(session->random);
    details->port = session->names.dialled.port;
    details->port_is_unknown = details->port == 0;
    details->served = json_array();
    details->validated = json_array();
    details->subjects = json_object();
    return list_describe(&inquiry->known->served, details->served, details->subjects) &&
           list_describe(&inquiry->validated, details->validated, details->subjects);
}

static void server_name_pins(struct tls_peer *peer, const struct entry *entry, json_t *subjects) {
    gnutls_x509_trust_list_t list = system_list_of(((struct inquiry *)peer)->session->store);
    gnutls_x509_trust_list_iter_t iterator = NULL;
    for (gnutls_x509_crt_t each;
         list && gnutls_x509_trust_list_iter_get_ca(list, &iterator, &each) == 0;) {
        struct certificate anchor;
        if (certificate_adopt(each, &anchor) == 0 &&
            pins_contain(entry->pins, entry->pin_count, &anchor.pin))
            certificate_add_subject(&anchor, subjects);
        gnutls_x509_crt_deinit(each);
    }
    gnutls_x509_trust_list_iter_deinit(iterator);
}

static const struct tls_peer_methods methods = {server_search, server_search_fully, server_describe,
                                                server_name_pins};

/* False if memory runs out. */
static bool leaf_read(struct known *known, struct leaf *leaf) {
    if (!known_read_leaf(known, NULL))
        return false;
    *leaf = known->leaf;
    leaf->dns_names = der_list_copy(&leaf->dns_names);
    leaf->addresses = der_list_copy(&leaf->addresses);
    leaf->common_names = der_list_copy(&leaf->common_names);
    for (const char *name = NULL; leaf->present && (name = list_next(&known->trusted_names, name));)
        list_add(&leaf->dns_names, name, strlen(name));
    return true;
}

/* Starts from the paths that are known, and has searched for no other. */
static void evidence_reset(struct inquiry *inquiry, bool verifies_nothing) {
    struct tls_peer *peer = &inquiry->peer;
    const struct known *known = inquiry->known;
    peer->evidence.paths.count = 0;
    evidence_unpack(&peer->evidence, known->evidence.data, known->evidence.length);
    peer->evidence.trials = 0;
    peer->evidence.verifies_nothing = verifies_nothing;
    peer->searched = false;
    peer->searched_fully = false;
    peer->fault = NULL;
    buffer_free(&inquiry->validated);
    inquiry->validated = der_list_copy(&known->validated);
    inquiry->used_system_list = false;
}

struct inquiry *inquiry_open(const struct session *session, const struct names *names,
                             struct known *known, const struct trust *trust) {
    struct inquiry *inquiry = calloc(1, sizeof(*inquiry));
    if (!inquiry || known_is_partial(known) || !leaf_read(known, &inquiry->peer.leaf)) {
        inquiry_close(inquiry);
        result_memory();
        return NULL;
    }
    inquiry->peer.methods = &methods;
    inquiry->session = session;
    inquiry->names = names;
    inquiry->known = known;
    if (trust)
        inquiry->trust = *trust;
    evidence_reset(inquiry, false);
    if (hosts_gather(session->store, names, &inquiry->peer.leaf, &inquiry->peer.hosts) < 0) {
        inquiry_close(inquiry);
        return NULL;
    }
    return inquiry;
}

const struct peer_hosts *inquiry_hosts(const struct inquiry *inquiry) {
    return &inquiry->peer.hosts;
}

int inquiry_judge(struct inquiry *inquiry, enum assumption assumption, enum occasion occasion) {
    struct tls_peer *peer = &inquiry->peer;
    bool verifies_nothing = assumption != ASSUME_VERIFIES;
    if (verifies_nothing != peer->evidence.verifies_nothing)
        evidence_reset(inquiry, verifies_nothing);
    peer->name_may_follow = assumption == ASSUME_THE_BEST && inquiry->names->verified.length == 0;
    peer->occasion = occasion;
    peer->trial_pending = false;
    return judge(peer);
}

struct forecast inquiry_forecast(struct inquiry *inquiry, enum assumption assumption) {
    struct forecast forecast = {inquiry_judge(inquiry, assumption, OCCASION_DRY_RUN) < 0};
    forecast.trial_fails = inquiry->peer.trial_pending;
    /* A path to a certificate that was merely sent leads to no anchor. */
    const struct paths *paths = &inquiry->peer.evidence.paths;
    for (size_t i = 0; i < paths->count; i++)
        forecast.has_path |= paths->items[i].anchors != ANCHOR_SENT;
    return forecast;
}

/* Adds the pin of the trusted CA that the certificate names as its issuer, if there is one. */
static void named_anchor_add(gnutls_x509_trust_list_t list, gnutls_datum_t der,
                             struct chain *chain) {
    struct der issuer;
    struct certificate anchor;
    gnutls_x509_crt_t found;
    if (!list || !der_find_issuer((struct der){der.data, der.size}, &issuer))
        return;
    gnutls_datum_t name = {(unsigned char *)issuer.bytes, (unsigned)issuer.size};
    if (gnutls_x509_trust_list_get_issuer_by_dn(list, &name, &found, 0) < 0)
        return;
    if (certificate_adopt(found, &anchor) == 0)
        chain->pins[chain->count++] = anchor.pin;
    gnutls_x509_crt_deinit(found);
}

bool inquiry_looks_genuine(struct inquiry *inquiry) {
    struct tls_peer *peer = &inquiry->peer;
    struct chain chain = {0};
    gnutls_datum_t der = {0};
    for (size_t offset = 0; der_list_next(&inquiry->known->served, &offset, &der); chain.count++)
        if (chain.count + 1 == LIMIT_CHAIN || der_pin(der, &chain.pins[chain.count]) < 0)
            return false;
    size_t served_count = chain.count;
    named_anchor_add(inquiry->trust.list, der, &chain);
    if (chain.count == served_count)
        return false;
    paths_add(&peer->evidence.paths, &chain, ANCHOR_OWN);
    peer->searched = peer->searched_fully = true;
    return !inquiry_forecast(inquiry, ASSUME_VERIFIES).refused;
}

void inquiry_keep_paths(struct inquiry *inquiry) {
    struct known *known = inquiry->known;
    known->provisional |= inquiry->used_system_list || inquiry->peer.evidence.verifies_nothing;
    buffer_free(&known->evidence);
    evidence_pack(&inquiry->peer.evidence, &known->evidence);
    buffer_free(&known->validated);
    known->validated = der_list_copy(&inquiry->validated);
}

void inquiry_close(struct inquiry *inquiry) {
    if (!inquiry)
        return;
    buffer_free(&inquiry->validated);
    tls_peer_clear(&inquiry->peer);
    free(inquiry);
}
