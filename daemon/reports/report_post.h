/* The POST of one report, kept from becoming a site's way into the local network. */
#pragma once

#include <curl/curl.h>
#include <openssl/x509.h>

#include "daemon/process/options.h"
#include "daemon/reports/address.h"
#include "daemon/reports/outbox.h"
#include "daemon/store/in_force.h"

struct report_post {
    const struct options *options;
    struct in_force *in_force;
    X509_STORE *roots;
    struct delivery delivery;

    CURL *curl;
    struct curl_slist *headers;
    size_t hsts_read;
    /* Why the last of the collector's addresses was refused, and the errno of ADDRESS_UNKNOWN. */
    enum address_verdict address_refusal;
    int address_error;
    bool address_allowed, pins_failed;
};

/* Makes `curl` for the delivery. Its private pointer is the post. */
bool report_post_prepare(struct report_post *post);
/* Frees `curl`, and fills in the delivery's result. */
void report_post_finish(struct report_post *post, CURLcode code);
