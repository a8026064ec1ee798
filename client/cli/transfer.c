#include "client/cli/transfer.h"

#include <locale.h>

#include "common/openssl/certificate.h"
#include "formats/file.h"
#include "formats/keys.h"

enum {
    CONNECT_SECONDS = 30,
    MOST_REDIRECTS = 20,
};

/* Read by our own reader, so that DER, a BOM or UTF-16 do as well here as anywhere. */
static int anchors_set(CURL *curl, const char *path, struct error *error) {
    struct buffer pem = {0};
    STACK_OF(X509) *certificates = keys_load_certificates(path, file_read_any, error);
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        json_t *text = certificate_to_json(sk_X509_value(certificates, i));
        pem.failed |= !text;
        buffer_append(&pem, json_string_value(text), json_string_length(text));
        json_decref(text);
    }
    struct curl_blob blob = {pem.data, pem.length, CURL_BLOB_COPY};
    int result = certificates ? 0 : -1;
    if (certificates && (pem.failed || curl_easy_setopt(curl, CURLOPT_CAINFO_BLOB, &blob) ||
                         curl_easy_setopt(curl, CURLOPT_PROXY_CAINFO_BLOB, &blob) ||
                         curl_easy_setopt(curl, CURLOPT_CAINFO, NULL) ||
                         curl_easy_setopt(curl, CURLOPT_CAPATH, NULL) ||
                         curl_easy_setopt(curl, CURLOPT_PROXY_CAINFO, NULL) ||
                         curl_easy_setopt(curl, CURLOPT_PROXY_CAPATH, NULL)))
        result = error_memory(error);
    certificates_free(certificates);
    buffer_free(&pem);
    return result;
}

static bool resolve_set(const struct cli *cli, struct transfer *transfer) {
    for (size_t i = 0; i < cli->given_count; i++) {
        if (cli->given[i].id != OPTION_RESOLVE)
            continue;
        struct curl_slist *longer = curl_slist_append(transfer->resolved, cli->given[i].value);
        if (!longer)
            return false;
        transfer->resolved = longer;
    }
    return !curl_easy_setopt(transfer->curl, CURLOPT_RESOLVE, transfer->resolved);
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
        !resolve_set(cli, transfer))
        return error_set(&cli->error, ERROR_MEMORY, "cannot set up libcurl");
    /* As curl does, and as an app's "system" anchors do. */
    const char *anchors = cli->option[OPTION_CACERT] ? cli->option[OPTION_CACERT]
                                                     : getenv(X509_get_default_cert_file_env());
    if (anchors && (*anchors || cli->option[OPTION_CACERT]))
        return anchors_set(curl, anchors, &cli->error);
    return 0;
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
