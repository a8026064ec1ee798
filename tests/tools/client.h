/* A user of the public library, which the tests drive with a line of JSON for each call. */
#pragma once

#include <jansson.h>
#include <pinstore.h>
#include <stdbool.h>

extern struct pinstore *store;

static inline const char *text_of(const json_t *order, const char *key) {
    return json_string_value(json_object_get(order, key));
}

static inline int number_of(const json_t *order, const char *key) {
    const json_t *value = json_object_get(order, key);
    return json_is_true(value) ? 1 : (int)json_integer_value(value);
}

/* Each returns the result of the library's call, and may add to the reply. */
int client_connect(const json_t *order, json_t *reply);
int client_recheck(const json_t *order, json_t *reply);
int client_note_response(const json_t *order, json_t *reply);
int client_threads(const json_t *order, json_t *reply);
void client_tls_end(void);
int client_curl(const json_t *order, json_t *reply);
int client_curl_multi(const json_t *order, json_t *reply);
void client_curl_end(void);
