/* A libcurl handle set up from the options that fetch and pin share. */
#pragma once

#include <curl/curl.h>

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
