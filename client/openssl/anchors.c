#include "client/openssl/anchors.h"

#include <openssl/err.h>
#include <string.h>

#include "common/openssl/certificate.h"

static void system_store_free(void *anchors) {
    X509_STORE_free(anchors);
}

static X509_STORE *system_store(struct pinstore *store) {
    void *loaded = store->system_anchors;
    if (loaded)
        return loaded;
    X509_STORE *fresh = X509_STORE_new();
    store->system_anchors_free = system_store_free;
    if (fresh && X509_STORE_set_default_paths(fresh) &&
        atomic_compare_exchange_strong(&store->system_anchors, &loaded, fresh))
        return fresh;
    X509_STORE_free(fresh);
    return loaded;
}

/* A trial run only finds the anchor. Errors are left for the real one to show to the program. */
static int trial_callback(int ok, X509_STORE_CTX *trial) {
    (void)ok;
    (void)trial;
    return 1;
}

/* The system's store may be a folder that is searched by name, so it cannot simply be listed. */
static bool system_anchor_add(struct pinstore *store, X509_STORE_CTX *verification,
                              struct anchors *anchors) {
    X509_STORE *system = system_store(store);
    X509_STORE_CTX *trial = X509_STORE_CTX_new();
    bool ran = system && trial &&
               X509_STORE_CTX_init(trial, system, X509_STORE_CTX_get0_cert(verification),
                                   X509_STORE_CTX_get0_untrusted(verification));
    if (ran) {
        X509_STORE_CTX_set_flags(trial, X509_V_FLAG_PARTIAL_CHAIN);
        X509_STORE_CTX_set_verify_cb(trial, trial_callback);
        X509_verify_cert(trial);
        const STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(trial);
        if (sk_X509_num(chain) > X509_STORE_CTX_get_num_untrusted(trial)) {
            X509 *anchor = sk_X509_value(chain, sk_X509_num(chain) - 1);
            ran = X509_add_cert(anchors->trusted, anchor, X509_ADD_FLAG_UP_REF);
            anchors->system = ran ? anchor : NULL;
        }
    }
    X509_STORE_CTX_free(trial);
    return ran;
}

static bool source_add(struct pinstore *store, const json_t *source, X509_STORE_CTX *verification,
                       struct anchors *anchors) {
    if (strcmp(json_get_text(source, "src"), "system") == 0)
        return anchors->system || system_anchor_add(store, verification, anchors);
    const json_t *certificates = json_object_get(source, "certificates");
    for (size_t i = 0; i < json_array_size(certificates); i++) {
        X509 *certificate =
            certificate_from_json(json_object_get(json_array_get(certificates, i), "pem"));
        if (!certificate || !sk_X509_push(anchors->trusted, certificate)) {
            X509_free(certificate);
            return false;
        }
    }
    return true;
}

bool anchors_impose(struct pinstore *store, const json_t *policy, X509_STORE_CTX *verification,
                    struct anchors *anchors) {
    const json_t *sources = json_object_get(json_object_get(policy, "trustAnchors"), "sources");
    ERR_set_mark();
    anchors->trusted = sk_X509_new_null();
    bool whole = anchors->trusted != NULL;
    for (size_t i = 0; whole && i < json_array_size(sources); i++)
        whole = source_add(store, json_array_get(sources, i), verification, anchors);
    ERR_pop_to_mark();
    X509_STORE_CTX_set0_trusted_stack(verification, anchors->trusted);
    /* As on Android, any certificate can be an anchor, not only a root. */
    X509_STORE_CTX_set_flags(verification, X509_V_FLAG_PARTIAL_CHAIN);
    return whole;
}

void anchors_release(X509_STORE_CTX *verification, struct anchors *anchors) {
    if (anchors->trusted)
        X509_STORE_CTX_set0_trusted_stack(verification, NULL);
    certificates_free(anchors->trusted);
    *anchors = (struct anchors){0};
}
