#include "client/core/record.h"

#include <errno.h>
#include <inttypes.h>

#include "common/text.h"

static bool is_machine_guard(const struct pinstore *store) {
    return store->published.folder != NULL;
}

/* The process may be gone by the time that the daemon reads the call. */
static void program_put(json_t *parameters) {
    char program[16];
    snprintf(program, sizeof(program), "%s", program_invocation_short_name);
    if (text_is_utf8(program))
        parameters_put_text(parameters, "program", program);
}

static bool connection_put(json_t *parameters, const struct chain_details *details) {
    char connection[24];
    if (!details->connection)
        return true;
    snprintf(connection, sizeof(connection), "%" PRIx64, details->connection);
    return parameters_put_text(parameters, "connection", connection);
}

static bool post(struct pinstore *store, const char *method, json_t *parameters) {
    bool keep_open = !is_machine_guard(store);
    program_put(parameters);
    if (link_post(&store->link, method, parameters, keep_open))
        return true;
    /* Large chains may not fit in the socket. */
    json_t *lean = json_copy(parameters);
    json_object_del(lean, "servedChain");
    json_object_del(lean, "validatedChain");
    bool sent = link_post(&store->link, method, lean, keep_open);
    json_decref(lean);
    return sent;
}

/* As the Record method names what has failed. */
static const char *rule_of(const struct entry *entry) {
    if (!entry || entry->source == SOURCE_APP)
        return "app";
    return entry->report_only ? "trial" : "store";
}

void record_violation(struct pinstore *store, const struct pin_violation *violation) {
    const struct presented *presented = &violation->presented;
    struct error ignored;
    if (handle_leaves_no_trace(store))
        return;
    json_t *parameters = parameters_for_chain(store, presented, NULL, &ignored);
    if (!parameters)
        return;
    if (!*presented->host)
        json_object_del(parameters, "host");
    if (!parameters_put_text(parameters, "rule", rule_of(violation->entry)) ||
        !parameters_put_text(parameters, "cause", violation->cause) ||
        !connection_put(parameters, &presented->details))
        goto done;
    if (post(store, "Record", parameters))
        goto done;
    /* Only a machine's guard would rather lose the line than wait. */
    if (!is_machine_guard(store))
        json_decref(link_call(&store->link, "Record", json_incref(parameters), &ignored));
done:
    json_decref(parameters);
}

void record_sighting(struct pinstore *store, const struct presented *presented) {
    struct error ignored;
    if (handle_leaves_no_trace(store))
        return;
    json_t *parameters = parameters_for_chain(store, presented, NULL, &ignored);
    if (!parameters)
        return;
    json_object_del(parameters, "app");
    json_object_del(parameters, "servedChain");
    if (connection_put(parameters, &presented->details))
        post(store, "Observe", parameters);
    json_decref(parameters);
}
