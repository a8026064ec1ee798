/* The POST of one report, kept from becoming a site's way into the local network. */
#pragma once

#include <curl/curl.h>

#include "daemon/process/options.h"
#include "daemon/reports/outbox.h"
#include "daemon/store/state.h"

struct courier {
    const struct options *options;
    struct state *state;
    X509_STORE *roots;
    struct delivery delivery;

    CURL *curl;
    struct curl_slist *headers;
    size_t hsts_read;
    bool address_refused, address_allowed, pins_failed;
};

/* Makes `curl` for the delivery. Its private pointer is the courier. */
bool courier_prepare(struct courier *courier);
/* Frees `curl`, and fills in the delivery's result. */
void courier_finish(struct courier *courier, CURLcode code);
