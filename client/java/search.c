#include "client/java/search.h"

#include <string.h>

#include "client/store/ca_bundle.h"
#include "common/text.h"

static struct helper *helper_of(const struct pool *pool) {
    return ((const struct java_search *)pool->context)->helper;
}

/* The pool's tools that compare two certificates are given no context. */
static _Thread_local struct helper *current_helper;

static bool same(void *a, void *b) {
    return helper_boolean(current_helper, HELPER_SAME, a, b);
}

static bool may_have_issued(void *issuer, void *subject) {
    return helper_boolean(current_helper, HELPER_MAY_HAVE_ISSUED, issuer, subject);
}

static bool pool_holds(const struct pool *pool, jobject reference) {
    for (size_t i = 0; i < pool->count; i++)
        if (pool->members[i].certificate == reference)
            return true;
    return false;
}

static void array_add(struct pool *pool, jobjectArray certificates, unsigned anchors) {
    struct helper *helper = helper_of(pool);
    JNIEnv *jni = helper->jni;
    for (jsize i = 0; i < helper_array_length(helper, certificates) && i < LIMIT_POOL; i++) {
        jobject certificate = (*jni)->GetObjectArrayElement(jni, certificates, i);
        struct pin pin;
        /* With the leaf left out, the next would be taken for it. */
        if (!helper_pin(helper, certificate, &pin))
            return;
        pool_add(pool, certificate, &pin, anchors);
        if (!pool_holds(pool, certificate))
            (*jni)->DeleteLocalRef(jni, certificate);
    }
}

static void related_add(struct pool *pool, jobjectArray trusted, jobject certificate,
                        unsigned anchors) {
    struct helper *helper = helper_of(pool);
    if (!trusted)
        return;
    jobjectArray related = helper_object(helper, HELPER_RELATED, trusted, certificate);
    array_add(pool, related, anchors);
    (*helper->jni)->DeleteLocalRef(helper->jni, related);
}

/* Java takes a millisecond to parse one, so it is given only those that have the issuer's name. */
static void related_add_from_pem(struct pool *pool, const char *pem, jobject certificate,
                                 unsigned anchors) {
    struct helper *helper = helper_of(pool);
    struct buffer der = {0};
    struct buffer issuer =
        helper_bytes_take(helper, helper_object(helper, HELPER_ISSUER, certificate));
    while (issuer.length > 0 && ca_bundle_next(&pem, &der)) {
        if (!memmem(der.data, der.length, issuer.data, issuer.length))
            continue;
        jbyteArray bytes = helper_bytes_make(helper, der.data, der.length);
        void *parsed = bytes ? helper_object(helper, HELPER_PARSE, bytes) : NULL;
        jobjectArray alone = parsed ? helper_array_make(helper, &parsed, 1) : NULL;
        related_add(pool, alone, certificate, anchors);
        (*helper->jni)->DeleteLocalRef(helper->jni, bytes);
        (*helper->jni)->DeleteLocalRef(helper->jni, parsed);
        (*helper->jni)->DeleteLocalRef(helper->jni, alone);
    }
    helper->failed |= der.failed;
    buffer_free(&der);
    buffer_free(&issuer);
}

static void system_bundle_read(struct buffer *pem) {
    const char *const paths[] = {secure_getenv("SSL_CERT_FILE"), USUAL_CA_BUNDLE,
                                 "/etc/pki/tls/certs/ca-bundle.crt"};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        if (paths[i] && ca_bundle_read(paths[i], pem))
            return;
}

static void anchors_add(struct pool *pool, void *certificate) {
    struct java_search *search = pool->context;
    if (search->with_system && !search->system.data)
        system_bundle_read(&search->system);
    if (search->system.length > 0)
        related_add_from_pem(pool, search->system.data, certificate, ANCHOR_SYSTEM);
    if (search->apps.length > 0)
        related_add_from_pem(pool, search->apps.data, certificate, ANCHOR_OWN);
    related_add(pool, search->own, certificate, ANCHOR_OWN);
}

static const char *validate(struct pool *pool, void *const *path, size_t length) {
    struct java_search *search = pool->context;
    struct helper *helper = search->helper;
    jobjectArray array = helper_array_make(helper, path, length);
    jbyteArray words = array ? helper_object(helper, HELPER_FAULT, array, search->session) : NULL;
    if (!words)
        return "Java threw an exception while the chain was validated";
    struct buffer fault = helper_bytes_take(helper, words);
    bool is_valid = fault.data && fault.length == 0;
    if (!is_valid && !*search->fault)
        text_escape(search->fault, sizeof(search->fault),
                    fault.data ? fault.data : "out of memory");
    buffer_free(&fault);
    if (is_valid && !search->first)
        search->first = array;
    else
        (*helper->jni)->DeleteLocalRef(helper->jni, array);
    return is_valid ? NULL : search->fault;
}

void search_take_app_anchors(struct java_search *search, const struct peer_hosts *hosts) {
    for (const struct peer_host *host = hosts->first; host; host = host->next) {
        const struct app_policy *policy = host->pins.policy;
        search->with_system |= policy && policy->trusts_system;
        for (size_t i = 0; policy && i < policy->anchor_count; i++)
            buffer_printf(&search->apps, "%s\n", policy->anchors[i].pem);
    }
    search->helper->failed |= search->apps.failed;
}

const char *search_run(struct java_search *search, struct tls_peer *peer) {
    static const struct path_tools tools = {same, may_have_issued, anchors_add, validate};
    current_helper = search->helper;
    search->pool = (struct pool){&tools, search};
    *search->fault = '\0';
    array_add(&search->pool, search->served, 0);
    tls_peer_anchor_sent(peer, &search->pool);
    return pool_search(&search->pool, &peer->evidence.paths);
}

void search_end(struct java_search *search) {
    buffer_free(&search->apps);
    buffer_free(&search->system);
}
