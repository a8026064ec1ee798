#include "client/cli/transfer.h"

#include <locale.h>

#include "common/openssl/certificate.h"
#include "formats/file.h"
#include "formats/keys.h"

enum {
    CONNECT_SECONDS = 30,
    MOST_REDIRECTS = 20,
};

const char *transfer_anchors_path(const struct cli *cli) {
    /* As curl does, and as an app's "system" anchors do. */
    const char *variable = getenv(X509_get_default_cert_file_env());
    if (cli->option[OPTION_CACERT])
        return cli->option[OPTION_CACERT];
    return variable && *variable ? variable : NULL;
}

bool transfer_trust(CURL *curl, const STACK_OF(X509) *anchors) {
    struct buffer pem = {0};
    for (int i = 0; i < sk_X509_num(anchors); i++) {
        json_t *text = certificate_to_json(sk_X509_value(anchors, i));
        pem.failed |= !text;
        buffer_append(&pem, json_string_value(text), json_string_length(text));
        json_decref(text);
    }
    struct curl_blob blob = {pem.data, pem.length, CURL_BLOB_COPY};
    bool failed = pem.failed || curl_easy_setopt(curl, CURLOPT_CAINFO_BLOB, &blob) ||
                  curl_easy_setopt(curl, CURLOPT_PROXY_CAINFO_BLOB, &blob) ||
                  curl_easy_setopt(curl, CURLOPT_CAINFO, NULL) ||
                  curl_easy_setopt(curl, CURLOPT_CAPATH, NULL) ||
                  curl_easy_setopt(curl, CURLOPT_PROXY_CAINFO, NULL) ||
                  curl_easy_setopt(curl, CURLOPT_PROXY_CAPATH, NULL);
    buffer_free(&pem);
    return !failed;
}

/* Read by our own reader, so that DER, a BOM or UTF-16 do as well here as anywhere. */
static int anchors_set(CURL *curl, const char *path, struct error *error) {
    STACK_OF(X509) *anchors = keys_load_certificates(path, file_read_any, error);
    if (!anchors)
        return -1;
    int result = transfer_trust(curl, anchors) ? 0 : error_memory(error);
    certificates_free(anchors);
    return result;
}

bool transfer_resolved(const struct cli *cli, struct curl_slist **list) {
    for (size_t i = 0; i < cli->given_count; i++) {
        if (cli->given[i].id != OPTION_RESOLVE)
            continue;
        struct curl_slist *longer = curl_slist_append(*list, cli->given[i].value);
        if (!longer)
            return false;
        *list = longer;
    }
    return true;
}

int transfer_open(struct cli *cli, struct transfer *transfer) {
    /* libcurl converts an international name from the locale's encoding. */
    setlocale(LC_CTYPE, "C.UTF-8");
    *transfer = (struct transfer){
        .curl = curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK ? curl_easy_init() : NULL};
    CURL *curl = transfer->curl;
    if (!curl || curl_easy_setopt(curl, CURLOPT_URL, cli->operands[0]) ||
        curl_easy_setopt(curl, CURLOPT_DEFAULT_PROTOCOL, "https") ||
        curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https") ||
        curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, transfer->words) ||
        curl_easy_setopt(curl, CURLOPT_USERAGENT, "pinstore/" PINSTORE_VERSION) ||
        curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS) ||
        curl_easy_setopt(curl, CURLOPT_FOLLOWLOCATION,
                         (long)(cli->option[OPTION_LOCATION] != NULL)) ||
        curl_easy_setopt(curl, CURLOPT_MAXREDIRS, (long)MOST_REDIRECTS) ||
        curl_easy_setopt(curl, CURLOPT_PROXY, cli->option[OPTION_PROXY]) ||
        !transfer_resolved(cli, &transfer->resolved) ||
        curl_easy_setopt(curl, CURLOPT_RESOLVE, transfer->resolved))
        return error_set(&cli->error, ERROR_MEMORY, "cannot set up libcurl");
    const char *anchors = transfer_anchors_path(cli);
    return anchors ? anchors_set(curl, anchors, &cli->error) : 0;
}

int transfer_failed(struct cli *cli, const struct transfer *transfer, CURLcode code) {
    return error_invalid(&cli->error, "%s: %s", cli->operands[0],
                         *transfer->words ? transfer->words : curl_easy_strerror(code));
}

void transfer_close(struct transfer *transfer) {
    curl_easy_cleanup(transfer->curl);
    curl_slist_free_all(transfer->resolved);
    curl_global_cleanup();
}
