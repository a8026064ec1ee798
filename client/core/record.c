#include "client/core/record.h"

#include <errno.h>
#include <inttypes.h>
#include <stdatomic.h>

#include "client/base/trouble.h"
#include "client/store/guard_mode.h"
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

static bool post_once(struct pinstore *store, const char *method, json_t *parameters) {
    struct link from_chroot;
    if (published_reader_link(&store->published, &from_chroot) &&
        link_post(&from_chroot, method, parameters, false))
        return true;
    return link_post(&store->link, method, parameters, !is_machine_guard(store));
}

static bool post(struct pinstore *store, const char *method, json_t *parameters) {
    program_put(parameters);
    errno = 0;
    if (post_once(store, method, parameters))
        return true;
    if (errno == EAFNOSUPPORT || errno == EPERM || errno == EACCES || errno == ENOSYS)
        trouble_note(TROUBLE_CANNOT_REPORT);
    /* Large chains may not fit in the socket. */
    json_t *lean = json_copy(parameters);
    json_object_del(lean, "servedChain");
    json_object_del(lean, "validatedChain");
    bool sent = post_once(store, method, lean);
    json_decref(lean);
    return sent;
}

/* As the Record method names what has failed. */
static const char *rule_of(const struct entry *entry) {
    if (!entry || entry->source == SOURCE_APP)
        return "app";
    return entry->report_only ? "trial" : "store";
}

static void unlogged_say(const struct pin_violation *violation) {
    const struct entry *entry = violation->entry;
    const struct chain *chain = presented_chain(&violation->presented);
    char *text;
    /* Noted hosts are browsing history, and pinstore clear cannot reach the system's log. */
    if (!entry || entry->source == SOURCE_NOTED)
        return;
    if (asprintf(&text, "%s %s by the pins of %s, and pinstored cannot be told: %s%s",
                 violation->presented.host,
                 entry->report_only ? "would have been refused (trial)" : "was refused",
                 entry->host, violation->cause ? violation->cause : "its chain ends at ",
                 violation->cause || chain->count == 0
                     ? ""
                     : pin_format(&chain->pins[chain->count - 1]).text) < 0)
        return;
    guard_mode->say_unlogged(text);
    free(text);
}

static void unheard_say(void) {
    static atomic_flag said = ATOMIC_FLAG_INIT;
    if (guard_mode && !atomic_flag_test_and_set(&said))
        guard_mode->say_unlogged("warning: pinstore learn misses this program's handshakes while "
                                 "pinstored cannot be told");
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
    /* Only a machine's guard would rather go without the daemon than wait. */
    json_t *reply = NULL;
    if (!is_machine_guard(store))
        reply = link_call(&store->link, "Record", json_incref(parameters), &ignored);
    if (!reply && guard_mode)
        unlogged_say(violation);
    json_decref(reply);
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
    if (connection_put(parameters, &presented->details) && !post(store, "Observe", parameters))
        unheard_say();
    json_decref(parameters);
}

void record_unnamed_sighting(struct pinstore *store, int port) {
    if (handle_leaves_no_trace(store))
        return;
    json_t *parameters = json_pack("{s:[], s:i}", "chainPins", "port", port);
    if (parameters && !post(store, "Observe", parameters))
        unheard_say();
    json_decref(parameters);
}
