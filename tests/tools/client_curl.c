/* One libcurl handle, which keeps its connections and sessions from call to call. */
#include <pinstore-curl.h>

#include "client.h"

static CURL *curl;
static struct pinstore_curl guard;

static size_t on_body(const char *data, size_t size, size_t count, void *context) {
    (void)data, (void)context;
    return size * count;
}

int client_curl(const json_t *order, json_t *reply) {
    if (!curl) {
        curl = curl_easy_init();
        if (pinstore_curl_setup(&guard, store, curl) != CURLE_OK)
            abort();
    }
    struct curl_slist *resolved = curl_slist_append(NULL, text_of(order, "resolve"));
    long connections = 0;
    curl_easy_setopt(curl, CURLOPT_URL, text_of(order, "url"));
    curl_easy_setopt(curl, CURLOPT_RESOLVE, resolved);
    curl_easy_setopt(curl, CURLOPT_CAINFO, text_of(order, "trust"));
    curl_easy_setopt(curl, CURLOPT_FRESH_CONNECT, (long)number_of(order, "fresh"));
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body);
    CURLcode code = curl_easy_perform(curl);
    curl_easy_getinfo(curl, CURLINFO_NUM_CONNECTS, &connections);
    json_object_set_new(reply, "connections", json_integer(connections));
    curl_slist_free_all(resolved);
    return (int)code;
}

void client_curl_end(void) {
    curl_easy_cleanup(curl);
}
