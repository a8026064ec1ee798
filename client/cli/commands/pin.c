/* pin: the pins of a file's keys, or of a live host's valid paths. */
#include <openssl/ssl.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/output.h"
#include "client/cli/transfer.h"
#include "common/date.h"
#include "common/openssl/search.h"
#include "formats/file.h"
#include "formats/keys.h"

/* A guard would refuse the very host whose new keys the admin has come to see. */
int pinstore_guard_exempt;

static int key_add(json_t *list, const X509_PUBKEY *key, const X509 *certificate,
                   struct error *error) {
    struct pin pin;
    struct tm end;
    if (pin_from_key(key, &pin, error) < 0)
        return -1;
    bool dated = certificate && ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &end);
    json_t *item = json_pack("{s:s, s:s?, s:s?}", "pin", pin_format(&pin).text, "subject",
                             certificate ? certificate_subject(certificate).text : NULL, "notAfter",
                             dated ? date_format(timegm(&end)).text : NULL);
    return json_array_append_new(list, item) < 0 ? error_memory(error) : 0;
}

static int file_keys(struct cli *cli, json_t *list) {
    const char *path = cli->operands[0];
    if (strcmp(path, "-") != 0 && !file_exists(path))
        return error_invalid(
            &cli->error, "%s: no such file. For a live host, give a URL that starts with https://",
            path);
    struct keys keys = {0};
    int result = keys_load(path, file_read_any, &keys, &cli->error);
    for (size_t i = 0; result == 0 && i < keys.count; i++)
        if (key_add(list, keys.items[i].public_key, keys.items[i].certificate, &cli->error) < 0)
            result = error_prefix(&cli->error, "%s", path);
    keys_free(&keys);
    return result;
}

/* Keeps the certificates of every valid path. Through a proxy, the origin's come last and stay. */
static int on_verify(X509_STORE_CTX *verification, void *context) {
    STACK_OF(X509) **chain = context;
    struct search search = {0};
    struct paths paths = {0};
    int result = X509_verify_cert(verification);
    if (result > 0)
        search_verification(&search, verification, &paths);
    certificates_free(*chain);
    *chain = search.proven ? X509_chain_up_ref(search.proven) : NULL;
    search_end(&search);
    return result;
}

static CURLcode on_ssl_context(CURL *curl, void *ssl_context, void *chain) {
    (void)curl;
    SSL_CTX_set_cert_verify_callback(ssl_context, on_verify, chain);
    return CURLE_OK;
}

/* The handshake alone: no request is sent, and the store is not asked. */
static int chain_fetch(struct cli *cli, struct transfer *transfer, STACK_OF(X509) **chain) {
    CURL *curl = transfer->curl;
    if (curl_easy_setopt(curl, CURLOPT_CONNECT_ONLY, 1L) ||
        curl_easy_setopt(curl, CURLOPT_SSL_CTX_FUNCTION, on_ssl_context) ||
        curl_easy_setopt(curl, CURLOPT_SSL_CTX_DATA, chain))
        return error_invalid(&cli->error, "this libcurl is not built on OpenSSL");
    pinstore_guard_exempt = 1;
    CURLcode code = curl_easy_perform(curl);
    if (code != CURLE_OK)
        return transfer_failed(cli, transfer, code);
    return *chain ? 0
                  : error_invalid(&cli->error, "%s has no chain that pins could hold",
                                  cli->operands[0]);
}

/* A cross-signed CA has two certificates, and one key. */
static bool key_is_repeat(const STACK_OF(X509) *chain, int place) {
    for (int i = 0; i < place; i++)
        if (X509_PUBKEY_eq(X509_get_X509_PUBKEY(sk_X509_value(chain, i)),
                           X509_get_X509_PUBKEY(sk_X509_value(chain, place))) == 1)
            return true;
    return false;
}

static int live_keys(struct cli *cli, json_t *list) {
    if (strncasecmp(cli->operands[0], "https://", 8) != 0)
        return error_invalid(&cli->error, "only an https:// URL has keys to pin");
    struct transfer transfer;
    STACK_OF(X509) *chain = NULL;
    int result = transfer_open(cli, &transfer) < 0 ? -1 : chain_fetch(cli, &transfer, &chain);
    transfer_close(&transfer);
    for (int i = 0; result == 0 && i < sk_X509_num(chain); i++)
        if (!key_is_repeat(chain, i))
            result = key_add(list, X509_get_X509_PUBKEY(sk_X509_value(chain, i)),
                             sk_X509_value(chain, i), &cli->error);
    certificates_free(chain);
    return result;
}

int pin_command(struct cli *cli) {
    bool live = strstr(cli->operands[0], "://");
    json_t *reply = json_pack("{s:[]}", "keys");
    json_t *list = json_object_get(reply, "keys");
    int result = live ? live_keys(cli, list) : file_keys(cli, list);
    if (result == 0 && cli->option[OPTION_JSON])
        output_json(reply);
    for (size_t i = 0; result == 0 && !cli->option[OPTION_JSON] && i < json_array_size(list); i++) {
        const json_t *key = json_array_get(list, i);
        /* For a file, a script gets the bare pins. */
        if (json_get_string(key, "subject") && (live || isatty(STDOUT_FILENO)))
            output_line("%s  expires %.10s  %s", json_get_text(key, "pin"),
                        json_get_text(key, "notAfter"), json_get_text(key, "subject"));
        else
            output_line("%s", json_get_text(key, "pin"));
    }
    json_decref(reply);
    return result;
}
