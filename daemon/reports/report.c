#include "daemon/reports/report.h"

#include <curl/curl.h>
#include <openssl/evp.h>
#include <string.h>

#include "common/buffer.h"
#include "common/date.h"
#include "common/host.h"

static int uri_take(const char *given, struct report *report, struct error *error) {
    CURLU *url = curl_url();
    char *name = NULL, *uri = NULL;
    struct host host;
    int result = -1;
    if (!url || curl_url_set(url, CURLUPART_URL, given, 0) != CURLUE_OK ||
        curl_url_set(url, CURLUPART_USER, NULL, 0) != CURLUE_OK ||
        curl_url_set(url, CURLUPART_PASSWORD, NULL, 0) != CURLUE_OK ||
        curl_url_get(url, CURLUPART_HOST, &name, 0) != CURLUE_OK ||
        curl_url_get(url, CURLUPART_URL, &uri, 0) != CURLUE_OK ||
        host_canonicalize(name, &host, error) < 0) {
        error_invalid(error, "the report URI is not a usable URL");
    } else {
        report->uri = strdup(uri);
        report->destination = strdup(host.name);
        result = report->uri && report->destination ? 0 : error_memory(error);
    }
    curl_free(name);
    curl_free(uri);
    curl_url_cleanup(url);
    return result;
}

static json_t *known_pins(const struct entry *entry) {
    json_t *list = json_array();
    for (size_t i = 0; i < entry->pin_count; i++) {
        if (json_array_append_new(list, json_sprintf("pin-sha256=\"%s\"",
                                                     pin_format(&entry->pins[i]).text)) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

static json_t *list_or_empty(json_t *list) {
    return json_is_array(list) ? json_incref(list) : json_array();
}

static bool digest_take(const json_t *undated, struct report *report) {
    struct buffer text = {0};
    char *body = json_dumps(undated, JSON_COMPACT);
    bool hashed = body && buffer_printf(&text, "%s %s", report->uri, body) &&
                  EVP_Digest(text.data, text.length, report->digest, NULL, EVP_sha256(), NULL);
    free(body);
    buffer_free(&text);
    return hashed;
}

int report_build(const struct failure *failure, struct report *report, struct error *error) {
    const struct entry *entry = failure->entry;
    if (uri_take(entry->report_uri, report, error) < 0)
        return -1;
    json_t *body = json_pack("{s:s, s:i, s:b, s:s, s:o, s:o, s:o}", "hostname", failure->host,
                             "port", failure->port, "include-subdomains", entry->include_subdomains,
                             "noted-hostname", entry->host, "served-certificate-chain",
                             list_or_empty(failure->served), "validated-certificate-chain",
                             list_or_empty(failure->validated), "known-pins", known_pins(entry));
    if (body && digest_take(body, report) &&
        json_object_set_new(body, "date-time", json_string(date_format(failure->date).text)) == 0 &&
        json_object_set_new(body, "effective-expiration-date",
                            json_string(date_format(entry->expiration_date).text)) == 0)
        report->body = json_dumps(body, JSON_COMPACT);
    json_decref(body);
    return report->body ? 0 : error_memory(error);
}

void report_free(struct report *report) {
    free(report->uri);
    free(report->destination);
    free(report->body);
    *report = (struct report){0};
}
