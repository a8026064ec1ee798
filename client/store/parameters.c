#include "client/store/parameters.h"

#include <string.h>

#include "common/text.h"

bool parameters_put_text(json_t *parameters, const char *key, const char *text) {
    return !text || json_object_set_new_nocheck(parameters, key, json_string(text)) == 0;
}

/* Not json_pack(): its optional strings go missing in silence when memory runs out. */
json_t *parameters_new(const char *host, const char *partition, const char *app,
                       struct error *error) {
    if (host && !text_is_utf8(host)) {
        error_invalid(error, "\"%.80s\" is not a host name: it is not UTF-8", host);
        return NULL;
    }
    json_t *parameters = json_object();
    if (parameters && parameters_put_text(parameters, "host", host) &&
        parameters_put_text(parameters, "partition", partition) &&
        parameters_put_text(parameters, "app", app))
        return parameters;
    json_decref(parameters);
    error_memory(error);
    return NULL;
}

void chain_details_free(struct chain_details *details) {
    json_decref(details->served);
    json_decref(details->validated);
    json_decref(details->subjects);
    *details = (struct chain_details){0};
}

/*
 * HTTP allows any byte above 0x7f in a quoted string, and JSON does not. Where a well-formed
 * header has one, it is in a directive that nobody reads. '<' is as valid there, and nowhere else.
 */
static json_t *header_to_json(const char *header) {
    if (text_is_utf8(header))
        return json_string(header);
    char *copy = strdup(header);
    if (!copy)
        return NULL;
    for (char *c = copy; *c; c++)
        if (*c & 0x80)
            *c = '<';
    json_t *text = json_string(copy);
    free(copy);
    return text;
}

static json_t *chain_to_json(const struct path *path) {
    return pins_to_json(path->chain.pins, path->chain.count);
}

static int paths_put(json_t *parameters, struct path_list paths) {
    if (json_object_set_new(parameters, "chainPins", chain_to_json(&paths.items[0])) < 0)
        return -1;
    if (paths.count == 1)
        return 0;
    json_t *others = json_array();
    if (json_object_set_new(parameters, "otherChains", others) < 0)
        return -1;
    for (size_t i = 1; i < paths.count; i++) {
        json_t *other = json_pack("{s:o}", "pins", chain_to_json(&paths.items[i]));
        if (json_array_append_new(others, other) < 0)
            return -1;
    }
    return 0;
}

static int details_put(json_t *parameters, const struct chain_details *details) {
    bool has_port = details->port || details->port_is_unknown;
    if (has_port && json_object_set_new(parameters, "port", json_integer(details->port)) < 0)
        return -1;
    if (details->served && json_object_set(parameters, "servedChain", details->served) < 0)
        return -1;
    if (details->validated && json_object_set(parameters, "validatedChain", details->validated) < 0)
        return -1;
    return 0;
}

json_t *parameters_for_chain(const struct pinstore *store, const struct presented *presented,
                             const char *header, struct error *error) {
    json_t *parameters = parameters_new(presented->host, store->partition, store->app, error);
    if (!parameters)
        return NULL;
    if (paths_put(parameters, presented->paths) < 0)
        goto out_of_memory;
    if (details_put(parameters, &presented->details) < 0)
        goto out_of_memory;
    if (presented->system_anchor &&
        json_object_set_new(parameters, "systemAnchor", json_true()) < 0)
        goto out_of_memory;
    if (header && json_object_set_new(parameters, "header", header_to_json(header)) < 0)
        goto out_of_memory;
    return parameters;

out_of_memory:
    json_decref(parameters);
    error_memory(error);
    return NULL;
}

/*
 * The certificates are only for a report. They may lack one that is too large, or be of a path that
 * the app does not trust.
 */
int chain_request(struct pinstore *store, struct request *request, struct error *error) {
    json_t *parameters = json_incref(request->parameters);
    int result = link_request(&store->link, request, error);
    if (result < 0 && error->kind == ERROR_INVALID &&
        json_object_del(parameters, "validatedChain") == 0) {
        request->parameters = json_incref(parameters);
        result = link_request(&store->link, request, error);
    }
    json_decref(parameters);
    return result;
}
