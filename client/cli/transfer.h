/* A libcurl handle set up from the options of the commands that connect. */
#pragma once

#include <curl/curl.h>
#include <openssl/x509.h>

#include "client/cli/cli.h"

struct transfer {
    CURL *curl;
    struct curl_slist *resolved;
    char words[CURL_ERROR_SIZE];
};

/* For the URL in the first operand. Call transfer_close() whatever the result. */
int transfer_open(struct cli *cli, struct transfer *transfer);
/* Puts libcurl's failure in words, and returns -1. */
int transfer_failed(struct cli *cli, const struct transfer *transfer, CURLcode code);
void transfer_close(struct transfer *transfer);

/* The file of CAs that takes the place of the system's, or NULL. */
const char *transfer_anchors_path(const struct cli *cli);
/* Makes a handle trust these alone, for a proxy too. Each is false if memory runs out. */
bool transfer_trust(CURL *curl, const STACK_OF(X509) *anchors);
/* Adds each --resolve to a list. */
bool transfer_resolved(const struct cli *cli, struct curl_slist **list);
