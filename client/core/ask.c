#include "client/core/ask.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "client/core/app.h"
#include "client/core/explain.h"
#include "client/core/observer.h"
#include "client/core/private.h"
#include "client/core/private_ask.h"
#include "client/core/result.h"
#include "common/app.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/rule.h"
#include "common/text.h"

static bool text_put(json_t *object, const char *key, const char *text) {
    return !text || json_object_set_new_nocheck(object, key, json_string(text)) == 0;
}

/* Not json_pack(): its optional strings go missing in silence when memory runs out. */
json_t *ask_about(const char *host, const char *partition, const char *app, struct error *error) {
    if (host && !text_is_utf8(host)) {
        error_invalid(error, "\"%.80s\" is not a host name: it is not UTF-8", host);
        return NULL;
    }
    json_t *parameters = json_object();
    if (parameters && text_put(parameters, "host", host) &&
        text_put(parameters, "partition", partition) && text_put(parameters, "app", app))
        return parameters;
    json_decref(parameters);
    error_memory(error);
    return NULL;
}

void answer_free(struct answer *answer) {
    free(answer->entry);
    free(answer->trial);
    free(answer->own);
    answer->entry = answer->trial = answer->own = NULL;
}

int ask_socket_lookup(struct pinstore *store, const char *name, const char *app,
                      struct answer *answer, struct error *error) {
    json_t *parameters = ask_about(name, store->partition, app, error);
    json_t *reply = parameters ? link_call(&store->link, "Lookup", parameters, error) : NULL;
    answer->entry = answer->trial = answer->own = NULL;
    if (!reply)
        return -1;
    const char *canonical = host_is_ascii(name) ? name : json_get_text(reply, "canonicalHost");
    answer->exempt = json_is_object(json_object_get(reply, "exemption"));
    answer->learning = json_get_flag(reply, "learning");
    int result = 0;
    /* A reply without the field must not pass for "not pinned". */
    if (!json_object_get(reply, "entry") || host_canonicalize(canonical, &answer->host, error) < 0)
        result = link_nonsense("Lookup", error);
    else if (entry_from_reply(json_object_get(reply, "entry"), &answer->entry, error) < 0 ||
             entry_from_reply(json_object_get(reply, "reportOnlyEntry"), &answer->trial, error) < 0)
        result = -1;
    json_decref(reply);
    if (result < 0)
        answer_free(answer);
    return result;
}

/* Call machine_leave() whatever the result. */
static int machine_enter(struct pinstore *store, int *cancellation, struct error *error) {
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, cancellation);
    lock_take(&store->map.lock);
    int result = machine_refresh(&store->machine, error);
    if (result == 0 && store->machine.blind && observer)
        observer->blind(store->machine.files[PUBLISHED_ADMIN] != NULL);
    return result;
}

static int machine_leave(struct pinstore *store, int cancellation, int result) {
    lock_release(&store->map.lock);
    pthread_setcancelstate(cancellation, NULL);
    return result;
}

/* Returns as map_match() does. */
static int local_match(struct pinstore *store, const struct host *host, struct match *match,
                       struct error *error) {
    int cancellation;
    if (!store->machine.folder)
        return map_match(&store->map, &store->link, host, store->partition ? store->partition : "",
                         match, error);
    int result = machine_enter(store, &cancellation, error);
    if (result == 0)
        result = machine_match(&store->machine, host, match) < 0 ? error_memory(error) : 1;
    return machine_leave(store, cancellation, result);
}

static int store_lookup(struct pinstore *store, const char *name, struct answer *answer,
                        struct error *error) {
    if (host_canonicalize(name, &answer->host, error) < 0)
        return host_is_ascii(name) || store->machine.folder
                   ? -1
                   : ask_socket_lookup(store, name, NULL, answer, error);
    struct match match = {0};
    int found = local_match(store, &answer->host, &match, error);
    if (found <= 0)
        return found < 0 ? -1 : ask_socket_lookup(store, name, NULL, answer, error);
    answer->entry = (struct entry *)match_enforced(&match);
    answer->trial = match.trial;
    answer->own = NULL;
    answer->exempt = !answer->entry && match_applied(&match);
    answer->learning = match.learning;
    for (size_t i = 0; i < COUNT_OF(match.best); i++)
        if (match.best[i] && match.best[i] != answer->entry)
            free(match.best[i]);
    return 0;
}

/* The app must exist, even where the store has an entry. */
static int pin_set_fall_back(struct pinstore *store, struct answer *answer, struct error *error) {
    json_t *policy = ask_policy(store, answer->host.name, error);
    int result = !policy         ? -1
                 : answer->entry ? 0
                                 : app_policy_entry(policy, date_now(), &answer->entry, error);
    json_decref(policy);
    return result;
}

int ask_lookup(struct pinstore *store, const char *name, bool with_app, struct answer *answer,
               struct error *error) {
    if (store_lookup(store, name, answer, error) < 0)
        return -1;
    /* Whatever overrides a noted entry overrides a private one. */
    bool private = store->private.notes && !answer->exempt &&
                   (!answer->entry || answer->entry->source == SOURCE_NOTED);
    if ((!private || private_match(store, &answer->host, &answer->own, error) == 0) &&
        (!with_app || !store->app || pin_set_fall_back(store, answer, error) == 0))
        return 0;
    answer_free(answer);
    return -1;
}

int ask_ping(struct pinstore *store, const char *app, struct error *error) {
    struct answer answer;
    if (ask_socket_lookup(store, "invalid", app, &answer, error) < 0)
        return -1;
    answer_free(&answer);
    return 0;
}

static json_t *socket_below(struct pinstore *store, const json_t *domains, struct error *error) {
    json_t *parameters = ask_about(NULL, store->partition, store->app, error), *list = json_array();
    bool whole = json_object_set_new(parameters, "domains", list) == 0;
    for (void *at = json_object_iter((json_t *)domains); whole && at;
         at = json_object_iter_next((json_t *)domains, at))
        whole = json_array_append_new(list, json_string(json_object_iter_key(at))) == 0;
    if (!whole) {
        json_decref(parameters);
        parameters = NULL;
    }
    json_t *reply = link_call(&store->link, "LookupBelow", parameters, error);
    json_t *hosts = json_object_get(reply, "hosts");
    whole = json_is_array(hosts);
    for (size_t i = 0; i < json_array_size(hosts); i++)
        whole &= json_is_string(json_array_get(hosts, i));
    if (reply && !whole)
        link_nonsense("LookupBelow", error);
    hosts = whole ? json_incref(hosts) : NULL;
    json_decref(reply);
    return hosts;
}

static json_t *published_below(struct pinstore *store, const json_t *domains, struct error *error) {
    json_t *hosts = json_array();
    int cancellation, result = machine_enter(store, &cancellation, error);
    if (result == 0 && (!hosts || machine_below(&store->machine, domains, hosts) < 0))
        result = error_memory(error);
    if (machine_leave(store, cancellation, result) == 0)
        return hosts;
    json_decref(hosts);
    return NULL;
}

json_t *ask_below(struct pinstore *store, const json_t *domains, struct error *error) {
    json_t *hosts = NULL;
    if (store->machine.folder)
        return published_below(store, domains, error);
    int found = map_below(&store->map, &store->link, domains,
                          store->partition ? store->partition : "", &hosts, error);
    if (found > 0 && store->app && (found = app_below(store, domains, hosts, error)) <= 0) {
        json_decref(hosts);
        hosts = NULL;
    }
    if (found == 0)
        hosts = socket_below(store, domains, error);
    if (!hosts || !store->private.notes || private_below(store, domains, hosts) == 0)
        return hosts;
    json_decref(hosts);
    error_memory(error);
    return NULL;
}

static json_t *socket_policy(struct pinstore *store, const char *name, struct error *error) {
    json_t *parameters = ask_about(name, NULL, store->app, error);
    json_t *reply = parameters ? link_call(&store->link, "GetPolicy", parameters, error) : NULL;
    json_t *policy = json_object_get(reply, "policy");
    if (json_is_object(json_object_get(policy, "trustAnchors")) &&
        json_object_get(policy, "pinSet"))
        json_incref(policy);
    else
        policy = NULL;
    if (reply && !policy)
        link_nonsense("GetPolicy", error);
    json_decref(reply);
    return policy;
}

json_t *ask_policy(struct pinstore *store, const char *name, struct error *error) {
    struct host host;
    json_t *policy = NULL;
    uint64_t stamp = 0;
    int found = name && host_canonicalize(name, &host, error) < 0
                    ? 0
                    : app_policy_get(store, name ? &host : NULL, &policy, &stamp, error);
    if (found == 0 && (policy = socket_policy(store, name, error)) && stamp)
        app_policy_keep(store, name ? &host : NULL, policy, stamp);
    return policy;
}

/*
 * HTTP allows any byte above 0x7f in a quoted string, and JSON does not. Where a well-formed
 * header has one, it is in a directive that nobody reads. '<' is as valid there, and nowhere else.
 */
static json_t *header_to_json(const char *header) {
    if (text_is_utf8(header))
        return json_string(header);
    char *copy = strdup(header);
    for (char *c = copy; c && *c; c++)
        if (*c & 0x80)
            *c = '<';
    json_t *text = copy ? json_string(copy) : NULL;
    free(copy);
    return text;
}

void chain_details_free(struct chain_details *details) {
    json_decref(details->served);
    json_decref(details->validated);
    json_decref(details->subjects);
    *details = (struct chain_details){0};
}

static json_t *others_to_json(const struct chains *all) {
    json_t *list = json_array();
    for (const struct chain *chain = all->items + 1; chain < all->items + all->count; chain++) {
        if (json_array_append_new(list, json_pack("{s:o}", "pins",
                                                  pins_to_json(chain->pins, chain->count))) < 0) {
            json_decref(list);
            return NULL;
        }
    }
    return list;
}

json_t *ask_parameters(const struct pinstore *store, const struct presented *presented,
                       const char *header, struct error *error) {
    const struct chain_details *details = &presented->details;
    json_t *parameters = ask_about(presented->host, store->partition, store->app, error);
    if (!parameters)
        return NULL;
    if (json_object_set_new(parameters, "chainPins",
                            pins_to_json(presented->chain->pins, presented->chain->count)) == 0 &&
        (!header || json_object_set_new(parameters, "header", header_to_json(header)) == 0) &&
        (!presented->all || presented->all->count < 2 ||
         json_object_set_new(parameters, "otherChains", others_to_json(presented->all)) == 0) &&
        ((!details->port && !details->port_is_unknown) ||
         json_object_set_new(parameters, "port", json_integer(details->port)) == 0) &&
        (!details->served || json_object_set(parameters, "servedChain", details->served) == 0) &&
        (!details->validated ||
         json_object_set(parameters, "validatedChain", details->validated) == 0))
        return parameters;
    json_decref(parameters);
    error_memory(error);
    return NULL;
}

/* The certificates are for a report. They may lack one that is too large, or be of a path that the
 * app does not trust, and the daemon then finds that they disagree with the pins. */
static int chain_request(struct pinstore *store, struct request *request, struct error *error) {
    json_t *parameters = json_incref(request->parameters);
    int result = parameters ? link_request(&store->link, request, error) : -1;
    if (result < 0 && parameters && error->kind == ERROR_INVALID &&
        json_object_del(parameters, "validatedChain") == 0) {
        request->parameters = json_incref(parameters);
        result = link_request(&store->link, request, error);
    }
    json_decref(parameters);
    return result;
}

static int verdict_read(const struct pinstore *store, const struct presented *presented,
                        const json_t *reply) {
    const char *verdict = json_get_text(reply, "verdict");
    if (strcmp(verdict, "pass") == 0 || strcmp(verdict, "unpinned") == 0)
        return verdict[0] == 'p';
    struct entry *entry = NULL;
    struct error error;
    if (entry_from_reply(json_object_get(reply, "entry"), &entry, &error) < 0)
        return result_from_error(&error);
    link_nonsense("Check", &error);
    int result = entry && strcmp(verdict, "violation") == 0
                     ? explain_violation(presented, entry, store->app, NULL)
                     : result_from_error(&error);
    free(entry);
    return result;
}

int ask_check(struct pinstore *store, const struct presented *presented, json_t **kept) {
    struct error error;
    json_t *parameters = ask_parameters(store, presented, NULL, &error);
    if (presented->unseen)
        json_object_set_new(parameters, "learn", json_false());
    struct request request = {"Check", parameters};
    json_t *reply = chain_request(store, &request, &error) == 0 ? request.reply : NULL;
    int result = reply ? verdict_read(store, presented, reply) : result_from_error(&error);
    if (kept)
        *kept = result >= PINSTORE_ERROR_VIOLATION ? json_incref(reply) : NULL;
    json_decref(reply);
    return result;
}

int ask_bypassed(struct pinstore *store, const char *host, const struct chains *chains) {
    struct error error;
    if (store->machine.folder) {
        int cancellation, result = machine_enter(store, &cancellation, &error);
        return machine_leave(store, cancellation,
                             result < 0 ? -1 : machine_bypasses(&store->machine, chains));
    }
    int known = map_bypasses(&store->map, chains);
    if (known >= 0)
        return known;
    json_t *parameters =
        ask_parameters(store, &(struct presented){host, chains->items, .all = chains}, NULL,
                       &error);
    if (json_object_set_new(parameters, "dryRun", json_true()) < 0) {
        json_decref(parameters);
        return -1;
    }
    json_t *reply = link_call(&store->link, "Check", parameters, &error);
    int result = reply ? json_get_flag(reply, "bypassed") : -1;
    json_decref(reply);
    return result;
}

/* The process may be gone when the daemon reads it. Large chains may not fit in the socket. */
static bool post(struct pinstore *store, const char *method, json_t *parameters) {
    char program[16];
    snprintf(program, sizeof(program), "%s", program_invocation_short_name);
    if (text_is_utf8(program))
        text_put(parameters, "program", program);
    bool keep_open = !store->machine.folder;
    if (link_post(&store->link, method, parameters, keep_open))
        return true;
    json_t *lean = json_copy(parameters);
    json_object_del(lean, "servedChain");
    json_object_del(lean, "validatedChain");
    bool sent = link_post(&store->link, method, lean, keep_open);
    json_decref(lean);
    return sent;
}

static bool connection_put(json_t *parameters, const struct chain_details *details) {
    char connection[24];
    snprintf(connection, sizeof(connection), "%" PRIx64, details->connection);
    return text_put(parameters, "connection", details->connection ? connection : NULL);
}

void ask_observe(struct pinstore *store, const struct presented *presented) {
    struct error error;
    if (private_is_on(store))
        return;
    json_t *parameters = ask_parameters(store, presented, NULL, &error);
    json_object_del(parameters, "app");
    json_object_del(parameters, "servedChain");
    if (parameters && connection_put(parameters, &presented->details))
        post(store, "Observe", parameters);
    json_decref(parameters);
}

void ask_record(struct pinstore *store, const struct presented *presented, const char *rule,
                const char *cause) {
    struct error error;
    if (private_is_on(store))
        return;
    json_t *parameters = ask_parameters(store, presented, NULL, &error);
    if (!*presented->host)
        json_object_del(parameters, "host");
    bool whole = text_put(parameters, "rule", rule) && text_put(parameters, "cause", cause) &&
                 connection_put(parameters, &presented->details);
    /* Only a machine's guard would rather lose the line than wait. */
    if (whole && !post(store, "Record", parameters) && !store->machine.folder)
        json_decref(link_call(&store->link, "Record", json_incref(parameters), &error));
    json_decref(parameters);
}

static int outcome_read(const char *method, const json_t *reply) {
    const char *field = strcmp(method, "Note") == 0 ? "outcome" : "verdict";
    static const struct {
        const char *field, *word;
        enum pinstore_outcome outcome;
    } outcomes[] = {
        {"outcome", "noted", PINSTORE_NOTED},          {"outcome", "removed", PINSTORE_REMOVED},
        {"outcome", "ignored", PINSTORE_IGNORED},      {"verdict", "pass", PINSTORE_WOULD_PASS},
        {"verdict", "violation", PINSTORE_WOULD_FAIL}, {"verdict", "ignored", PINSTORE_IGNORED},
    };
    struct error error;
    for (size_t i = 0; i < COUNT_OF(outcomes); i++)
        if (strcmp(field, outcomes[i].field) == 0 &&
            strcmp(json_get_text(reply, field), outcomes[i].word) == 0)
            return result_set((int)outcomes[i].outcome, "%s",
                              text_escape(error.text, sizeof(error.text),
                                          json_get_text(reply, "reason")));
    link_nonsense(method, &error);
    return result_from_error(&error);
}

int ask_note(struct pinstore *store, const struct presented *presented, const char *header,
             unsigned flags) {
    bool report_only = flags & PINSTORE_REPORT_ONLY;
    if (!header || flags & ~(unsigned)(PINSTORE_REPORT_ONLY | PINSTORE_NO_WAIT))
        return result_set(PINSTORE_ERROR_INVALID, "no header was given, or an unknown flag");
    /* A malformed header, or a Report-Only one that is met, needs no word with the daemon. */
    struct header parsed;
    struct error error;
    bool malformed = header_parse(header, report_only, &parsed, &error) < 0;
    bool met = presented->all
                   ? chains_count_matches(presented->all, parsed.pins.pins, parsed.pins.count)
                   : chain_count_matches(presented->chain, parsed.pins.pins, parsed.pins.count);
    if (!malformed && store->private.notes && !(report_only && met)) {
        int result = private_note(store, presented, &parsed, flags);
        header_free(&parsed);
        return result;
    }
    header_free(&parsed);
    if (malformed)
        return error.kind == ERROR_INVALID ? result_set(PINSTORE_IGNORED, "%s", error.text)
                                           : result_from_error(&error);
    if (report_only && met)
        return PINSTORE_WOULD_PASS;

    struct presented pins_alone = {.host = presented->host,
                                   .chain = presented->chain,
                                   .all = presented->all};
    struct request request = {
        .method = report_only ? "CheckReportOnly" : "Note",
        .parameters = ask_parameters(store, report_only ? presented : &pins_alone, header, &error),
        .oneway = flags & PINSTORE_NO_WAIT};
    if (chain_request(store, &request, &error) < 0)
        return result_from_error(&error);
    int result = request.oneway ? PINSTORE_SUBMITTED : outcome_read(request.method, request.reply);
    json_decref(request.reply);
    return result;
}
