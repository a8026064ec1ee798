#include "client/cli/live/chain.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <string.h>

#include "client/openssl/certificates.h"
#include "common/date.h"

bool live_chain_is_untrusted(const struct live_chain *chain) {
    return chain->trust != TRUST_VALID && chain->trust != TRUST_INVALID;
}

const struct live_key *live_chain_key(const struct live_chain *chain, const struct pin *pin) {
    for (size_t i = 0; i < chain->key_count; i++)
        if (pin_equal(&chain->keys[i].pin, pin))
            return &chain->keys[i];
    return NULL;
}

/* A CA that is cross-signed, or reissued, has several certificates and one key. */
static void key_add(struct live_chain *chain, X509 *certificate) {
    struct live_key key = {.certificate = certificate,
                           .not_after = certificate_not_after(certificate)};
    struct error ignored;
    if (pin_from_key(X509_get_X509_PUBKEY(certificate), &key.pin, &ignored) < 0)
        return;
    struct live_key *place = (struct live_key *)live_chain_key(chain, &key.pin);
    if (place ? place->not_after >= key.not_after : chain->key_count == COUNT_OF(chain->keys))
        return;
    if (place)
        X509_free(place->certificate);
    else
        place = &chain->keys[chain->key_count++];
    X509_up_ref(certificate);
    *place = key;
}

static void keys_drop(struct live_chain *chain) {
    while (chain->key_count > 0)
        X509_free(chain->keys[--chain->key_count].certificate);
    for (size_t path = 0; path < LIMIT_PATHS; path++)
        for (size_t place = 0; place < LIMIT_CHAIN; place++)
            X509_free(chain->certificates[path][place]);
    memset(chain->certificates, 0, sizeof(chain->certificates));
}

/* The search tries a run of keys once, so it passes over a root's second trusted certificate. */
static void keys_take(struct live_chain *chain, const struct openssl_search *search) {
    for (int i = 0; i < sk_X509_num(search->proven); i++)
        key_add(chain, sk_X509_value(search->proven, i));
    for (size_t i = 1; i < search->pool.count; i++) {
        const struct pool_member *member = &search->pool.members[i];
        if (member->anchors & ~ANCHOR_SENT && live_chain_key(chain, &member->pin))
            key_add(chain, member->certificate);
    }
}

/* Whether it can stand in that place: as an anchor at the end, or else signed by the next key. */
static bool member_fits(const struct pool *pool, const struct pool_member *member,
                        const struct chain *path, size_t place) {
    if (!pin_equal(&member->pin, &path->pins[place]) ||
        X509_cmp_current_time(X509_get0_notBefore(member->certificate)) >= 0)
        return false;
    if (place + 1 == path->count)
        return member->anchors != 0;
    for (size_t i = 1; i < pool->count; i++) {
        const struct pool_member *issuer = &pool->members[i];
        if (member->issuers & UINT64_C(1) << i && pin_equal(&issuer->pin, &path->pins[place + 1]))
            return true;
    }
    return false;
}

static X509 *lasting_find(const struct pool *pool, const struct chain *path, size_t place) {
    X509 *best = NULL;
    if (place == 0)
        return pool->members[0].certificate;
    for (const struct pool_member *each = pool->members + 1; each < pool->members + pool->count;
         each++)
        if (member_fits(pool, each, path, place) &&
            (!best || certificate_not_after(each->certificate) > certificate_not_after(best)))
            best = each->certificate;
    return best;
}

static void certificates_take(struct live_chain *chain, const struct pool *pool) {
    for (size_t i = 0; i < chain->paths.count; i++) {
        const struct chain *path = &chain->paths.items[i].chain;
        for (size_t place = 0; place < path->count; place++) {
            X509 *certificate = lasting_find(pool, path, place);
            if (certificate && X509_up_ref(certificate))
                chain->certificates[i][place] = certificate;
        }
    }
}

/* With no anchors, whatever was sent is one. Returns as search_run() does. */
static const char *paths_search(struct live_chain *chain, const struct live_anchors *anchors) {
    struct openssl_search search = {.system_store = anchors ? anchors->system : NULL,
                                    .own_anchors = anchors ? anchors->own : NULL};
    search_add_all(&search, chain->served);
    for (size_t i = 1; !anchors && i < search.pool.count; i++)
        search.pool.members[i].anchors = ANCHOR_SENT;
    const char *fault = search_run(&search, &chain->paths);
    keys_take(chain, &search);
    certificates_take(chain, &search.pool);
    search_end(&search);
    return chain->paths.count > 0 ? NULL : fault;
}

static const char *leaf_fault(X509 *certificate, const struct host *host) {
    struct leaf leaf = {0};
    certificate_read_leaf(certificate, &leaf);
    bool named = leaf_bears(&leaf, host);
    leaf_free(&leaf);
    if (X509_cmp_current_time(X509_get0_notAfter(certificate)) <= 0)
        return named ? "certificate has expired" : "certificate has expired, and hostname mismatch";
    if (X509_cmp_current_time(X509_get0_notBefore(certificate)) >= 0)
        return "certificate is not yet valid";
    return named ? NULL : "hostname mismatch: the certificate is for another name";
}

static enum chain_trust untrusted_kind(const struct live_chain *chain) {
    if (chain->self_signed)
        return TRUST_SELF_SIGNED;
    for (size_t i = 1; i < chain->key_count; i++)
        if (X509_self_signed(chain->keys[i].certificate, 1) == 1)
            return TRUST_PRIVATE_CA;
    return TRUST_UNKNOWN_CA;
}

bool live_chain_validate(struct live_chain *chain, const struct host *host,
                         const struct live_anchors *anchors) {
    X509 *leaf = sk_X509_value(chain->served, 0);
    keys_drop(chain);
    chain->paths.count = 0;
    key_add(chain, leaf);
    if (chain->key_count == 0)
        return false;
    chain->self_signed = X509_self_signed(leaf, 1) == 1;
    chain->fault = paths_search(chain, anchors);
    bool untrusted = !chain->fault && chain->paths.count == 0;
    if (untrusted)
        chain->fault = paths_search(chain, NULL);
    if (!chain->fault)
        chain->fault = leaf_fault(leaf, host);
    chain->trust = untrusted ? untrusted_kind(chain) : chain->fault ? TRUST_INVALID : TRUST_VALID;
    ERR_clear_error();
    return true;
}

X509 *live_chain_top(const struct live_chain *chain) {
    X509 *top = sk_X509_value(chain->served, 0);
    int count = sk_X509_num(chain->served);
    for (int step = 1; step < count; step++) {
        int issuer = 1;
        while (issuer < count &&
               X509_check_issued(sk_X509_value(chain->served, issuer), top) != X509_V_OK)
            issuer++;
        if (issuer == count)
            break;
        top = sk_X509_value(chain->served, issuer);
    }
    return top;
}

void live_chain_clear(struct live_chain *chain) {
    keys_drop(chain);
    certificates_free(chain->served);
    json_decref(chain->addresses);
}
