/* libcurl handles, which keep their connections and sessions from call to call. */
#include <pinstore-curl.h>

#include "client.h"

enum {
    MOST_TRANSFERS = 8,
};

struct handle {
    CURL *curl;
    struct pinstore_curl guard;
    struct curl_slist *resolved;
};

static struct handle first, copy, unguarded;
static CURLSH *share;

static size_t on_body(const char *data, size_t size, size_t count, void *context) {
    (void)data, (void)context;
    return size * count;
}

static void guard_set(struct handle *handle) {
    if (pinstore_curl_setup(&handle->guard, store, handle->curl) != CURLE_OK)
        abort();
}

static void options_set(struct handle *handle, const json_t *order) {
    CURL *curl = handle->curl;
    curl_slist_free_all(handle->resolved);
    handle->resolved =
        text_of(order, "resolve") ? curl_slist_append(NULL, text_of(order, "resolve")) : NULL;
    curl_easy_setopt(curl, CURLOPT_URL, text_of(order, "url"));
    curl_easy_setopt(curl, CURLOPT_RESOLVE, handle->resolved);
    curl_easy_setopt(curl, CURLOPT_CAINFO, text_of(order, "trust"));
    curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYPEER, (long)!number_of(order, "insecure"));
    curl_easy_setopt(curl, CURLOPT_SSL_VERIFYHOST, number_of(order, "insecure") ? 0L : 2L);
    curl_easy_setopt(curl, CURLOPT_FRESH_CONNECT, (long)number_of(order, "fresh"));
    curl_easy_setopt(curl, CURLOPT_HTTP_VERSION, (long)number_of(order, "http"));
    curl_easy_setopt(curl, CURLOPT_USE_SSL, (long)number_of(order, "use_ssl"));
    curl_easy_setopt(curl, CURLOPT_USERPWD, text_of(order, "login"));
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    if (number_of(order, "share")) {
        if (!share) {
            share = curl_share_init();
            curl_share_setopt(share, CURLSHOPT_SHARE, CURL_LOCK_DATA_CONNECT);
            curl_share_setopt(share, CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION);
        }
        curl_easy_setopt(curl, CURLOPT_SHARE, share);
    }
}

static void handle_end(struct handle *handle) {
    curl_easy_cleanup(handle->curl);
    curl_slist_free_all(handle->resolved);
    handle->curl = NULL;
    handle->resolved = NULL;
}

static struct handle *handle_choose(const json_t *order) {
    struct handle *handle = number_of(order, "unguarded") ? &unguarded : &first;
    bool fresh = !handle->curl;
    if (fresh)
        handle->curl = curl_easy_init();
    if (number_of(order, "reset"))
        curl_easy_reset(handle->curl);
    if (handle == &first && (fresh || number_of(order, "reset")))
        guard_set(handle);
    if (!text_of(order, "copy"))
        return handle;
    handle_end(&copy);
    copy.curl = curl_easy_duphandle(handle->curl);
    if (number_of(order, "orphan"))
        handle_end(handle);
    if (strcmp(text_of(order, "copy"), "set up") == 0)
        guard_set(&copy);
    return &copy;
}

static json_t *outcome_of(struct handle *handle, CURLcode code) {
    long connections = 0;
    curl_easy_getinfo(handle->curl, CURLINFO_NUM_CONNECTS, &connections);
    return json_pack("{s:i, s:i, s:i, s:s}", "result", (int)code, "connections", (int)connections,
                     "ownCode", pinstore_curl_error_code(&handle->guard, code), "ownError",
                     pinstore_curl_error(&handle->guard, code));
}

int client_curl(const json_t *order, json_t *reply) {
    struct handle *handle = handle_choose(order);
    options_set(handle, order);
    CURLcode code = curl_easy_perform(handle->curl);
    json_object_update_new(reply, outcome_of(handle, code));
    return (int)code;
}

/* Reads each outcome only when all the transfers are over. */
int client_curl_multi(const json_t *order, json_t *reply) {
    static struct handle handles[MOST_TRANSFERS];
    const json_t *transfers = json_object_get(order, "transfers");
    json_t *outcomes = json_object();
    CURLM *multi = curl_multi_init();
    size_t count = json_array_size(transfers);
    for (size_t i = 0; i < count && i < MOST_TRANSFERS; i++) {
        handles[i].curl = curl_easy_init();
        guard_set(&handles[i]);
        options_set(&handles[i], json_array_get(transfers, i));
        curl_multi_add_handle(multi, handles[i].curl);
    }
    for (int running; curl_multi_perform(multi, &running) == CURLM_OK && running;)
        curl_multi_poll(multi, NULL, 0, 100, NULL);
    int left;
    for (const CURLMsg *done; (done = curl_multi_info_read(multi, &left));)
        for (size_t i = 0; i < count; i++)
            if (handles[i].curl == done->easy_handle)
                json_object_set_new(outcomes, text_of(json_array_get(transfers, i), "url"),
                                    outcome_of(&handles[i], done->data.result));
    for (size_t i = 0; i < count; i++)
        handle_end(&handles[i]);
    curl_multi_cleanup(multi);
    return json_object_set_new(reply, "outcomes", outcomes);
}

void client_curl_end(void) {
    handle_end(&first);
    handle_end(&copy);
    handle_end(&unguarded);
    curl_share_cleanup(share);
}
