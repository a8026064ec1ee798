#include "daemon/reports/report_post.h"

#include <errno.h>
#include <openssl/ssl.h>
#include <string.h>

#include "common/date.h"
#include "common/openssl/search.h"

enum {
    TIMEOUT_SECONDS = 20,
};

/* Called with each address after resolution, so no DNS answer can slip past it. */
static curl_socket_t on_open_socket(void *context, curlsocktype purpose,
                                    struct curl_sockaddr *address) {
    struct report_post *post = context;
    (void)purpose;
    enum address_verdict verdict =
        address_judge(&address->addr, post->options->report_allow,
                      post->options->report_allow_count, address_is_attached);
    if (verdict != ADDRESS_ALLOWED) {
        post->address_refusal = verdict;
        if (verdict == ADDRESS_UNKNOWN)
            post->address_error = errno;
        return CURL_SOCKET_BAD;
    }
    post->address_allowed = true;
    return socket(address->family, address->socktype | SOCK_CLOEXEC, address->protocol);
}

/* §2.1.4. A failure here is not recorded as a violation, so reports cannot loop. */
static bool collector_passes(struct report_post *post, X509_STORE_CTX *verification) {
    struct question question = {.partition = post->delivery.partition, .now = date_now()};
    struct host_entries finding;
    struct openssl_search search = {0};
    struct paths paths = {0};
    struct error error;
    if (host_canonicalize(post->delivery.report.destination, &question.host, &error) < 0)
        return false;
    search_verification(&search, verification, &paths);
    search_end(&search);
    pthread_mutex_lock(&post->in_force->lock);
    bool passes = in_force_find(post->in_force, &question, &finding, &error) == 0;
    if (passes) {
        struct verdict verdict = in_force_verdict(post->in_force, &finding, &paths);
        passes = !verdict_refuses(&verdict);
        finding_free(&finding);
    }
    pthread_mutex_unlock(&post->in_force->lock);
    return passes;
}

static int on_verify(X509_STORE_CTX *verification, void *context) {
    struct report_post *post = context;
    if (X509_verify_cert(verification) <= 0)
        return 0;
    post->pins_failed = !collector_passes(post, verification);
    if (post->pins_failed)
        X509_STORE_CTX_set_error(verification, X509_V_ERR_APPLICATION_VERIFICATION);
    return !post->pins_failed;
}

static CURLcode on_ssl_context(CURL *curl, void *ssl_context, void *context) {
    struct report_post *post = context;
    (void)curl;
    SSL_CTX_set_cert_verify_callback(ssl_context, on_verify, post);
    return SSL_CTX_set1_verify_cert_store(ssl_context, post->roots) ? CURLE_OK
                                                                    : CURLE_OUT_OF_MEMORY;
}

static CURLSTScode on_hsts_read(CURL *curl, struct curl_hstsentry *entry, void *context) {
    struct report_post *post = context;
    const char *host = NULL, *expiration = NULL;
    int subdomains = 0;
    (void)curl;
    if (json_unpack(json_array_get(post->delivery.hsts_before, post->hsts_read++), "[s, b, s]",
                    &host, &subdomains, &expiration) < 0)
        return CURLSTS_DONE;
    snprintf(entry->name, entry->namelen, "%s", host);
    snprintf(entry->expire, sizeof(entry->expire), "%s",
             strcmp(expiration, "unlimited") == 0 ? "" : expiration);
    entry->includeSubDomains = subdomains != 0;
    return CURLSTS_OK;
}

static CURLSTScode on_hsts_write(CURL *curl, struct curl_hstsentry *entry, struct curl_index *index,
                                 void *context) {
    struct report_post *post = context;
    (void)curl;
    (void)index;
    json_t *host = json_pack("[s, b, s]", entry->name, entry->includeSubDomains, entry->expire);
    return json_array_append_new(post->delivery.hsts_after, host) == 0 ? CURLSTS_OK : CURLSTS_DONE;
}

/* The status is all that counts, so the first byte of a body ends the transfer. */
static size_t on_body(const char *data, size_t size, size_t count, void *context) {
    (void)data;
    (void)size;
    (void)count;
    (void)context;
    return 0;
}

static bool request_set(struct report_post *post) {
    CURL *curl = post->curl;
    post->headers = curl_slist_append(NULL, "Content-Type: application/json");
    return post->headers && curl_slist_append(post->headers, "Expect:") &&
           !curl_easy_setopt(curl, CURLOPT_URL, post->delivery.report.uri) &&
           !curl_easy_setopt(curl, CURLOPT_POSTFIELDS, post->delivery.report.body) &&
           !curl_easy_setopt(curl, CURLOPT_HTTPHEADER, post->headers) &&
           !curl_easy_setopt(curl, CURLOPT_USERAGENT, "pinstored/" PINSTORE_VERSION) &&
           !curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body) &&
           !curl_easy_setopt(curl, CURLOPT_PRIVATE, post) &&
           !curl_easy_setopt(curl, CURLOPT_TIMEOUT, (long)TIMEOUT_SECONDS) &&
           !curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L) &&
           /* Without it, a time-out waits on the loop for the resolver's thread. */
           !curl_easy_setopt(curl, CURLOPT_QUICK_EXIT, 1L);
}

/* Redirects, cookies and .netrc are off unless asked for. */
static bool confinement_set(struct report_post *post) {
    CURL *curl = post->curl;
    return !curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https") &&
           !curl_easy_setopt(curl, CURLOPT_PROXY, "") &&
           !curl_easy_setopt(curl, CURLOPT_OPENSOCKETFUNCTION, on_open_socket) &&
           !curl_easy_setopt(curl, CURLOPT_OPENSOCKETDATA, post);
}

/* Each report gets a full handshake, and so meets the pins in force now. */
static bool tls_set(struct report_post *post) {
    CURL *curl = post->curl;
    return !curl_easy_setopt(curl, CURLOPT_FORBID_REUSE, 1L) &&
           !curl_easy_setopt(curl, CURLOPT_SSL_SESSIONID_CACHE, 0L) &&
           !curl_easy_setopt(curl, CURLOPT_CAINFO, NULL) &&
           !curl_easy_setopt(curl, CURLOPT_CAPATH, NULL) &&
           !curl_easy_setopt(curl, CURLOPT_SSL_CTX_FUNCTION, on_ssl_context) &&
           !curl_easy_setopt(curl, CURLOPT_SSL_CTX_DATA, post) &&
           !curl_easy_setopt(curl, CURLOPT_HSTS_CTRL, (long)CURLHSTS_ENABLE) &&
           !curl_easy_setopt(curl, CURLOPT_HSTSREADFUNCTION, on_hsts_read) &&
           !curl_easy_setopt(curl, CURLOPT_HSTSREADDATA, post) &&
           !curl_easy_setopt(curl, CURLOPT_HSTSWRITEFUNCTION, on_hsts_write) &&
           !curl_easy_setopt(curl, CURLOPT_HSTSWRITEDATA, post);
}

bool report_post_prepare(struct report_post *post) {
    post->hsts_read = 0;
    post->address_refusal = ADDRESS_ALLOWED;
    post->address_error = 0;
    post->address_allowed = post->pins_failed = false;
    post->curl = curl_easy_init();
    return post->curl && request_set(post) && confinement_set(post) && tls_set(post);
}

static enum delivery_result result_judge(struct report_post *post, CURLcode code, long status) {
    char *detail = post->delivery.detail;
    size_t size = sizeof(post->delivery.detail);
    if (status >= 200 && status < 300)
        return DELIVERY_SENT;
    if (status >= 300) {
        snprintf(detail, size, "the collector answered %ld", status);
        return status >= 500 || status == 408 || status == 429 ? DELIVERY_DEFERRED
                                                               : DELIVERY_FAILED;
    }
    if (post->address_error && !post->address_allowed) {
        int cause = post->address_error;
        snprintf(detail, size,
                 "cannot tell whether the collector is on this machine's networks: %s",
                 strerror(cause));
        /* A sandbox that forbids netlink will forbid it next time too. */
        return cause == EAFNOSUPPORT || cause == EPERM ? DELIVERY_REFUSED : DELIVERY_DEFERRED;
    }
    if (post->address_refusal != ADDRESS_ALLOWED && !post->address_allowed) {
        snprintf(detail, size, "the collector's address is %s; see --report-allow",
                 post->address_refusal == ADDRESS_ATTACHED
                     ? "on this machine or one of its networks"
                     : "not global");
        return DELIVERY_REFUSED;
    }
    snprintf(detail, size, "%s",
             post->pins_failed ? "the collector presented none of its pinned keys"
                               : curl_easy_strerror(code));
    return post->pins_failed || code == CURLE_PEER_FAILED_VERIFICATION ? DELIVERY_FAILED
                                                                       : DELIVERY_DEFERRED;
}

void report_post_finish(struct report_post *post, CURLcode code) {
    long status = 0;
    if (post->curl)
        curl_easy_getinfo(post->curl, CURLINFO_RESPONSE_CODE, &status);
    post->delivery.result = result_judge(post, code, status);
    /* libcurl hands over what it knows of HSTS as it cleans up. */
    post->delivery.hsts_after = status ? json_array() : NULL;
    curl_easy_cleanup(post->curl);
    curl_slist_free_all(post->headers);
    post->curl = NULL;
    post->headers = NULL;
}
