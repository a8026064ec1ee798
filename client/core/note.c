#include "client/core/note.h"

#include <string.h>

#include "client/core/private.h"
#include "client/store/result.h"
#include "common/header.h"

static const struct {
    const char *method, *field, *word;
    enum pinstore_outcome outcome;
} outcomes[] = {
    {"Note", "outcome", "noted", PINSTORE_NOTED},
    {"Note", "outcome", "removed", PINSTORE_REMOVED},
    {"Note", "outcome", "ignored", PINSTORE_IGNORED},
    {"CheckReportOnly", "verdict", "pass", PINSTORE_WOULD_PASS},
    {"CheckReportOnly", "verdict", "violation", PINSTORE_WOULD_FAIL},
    {"CheckReportOnly", "verdict", "ignored", PINSTORE_IGNORED},
};

static int outcome_read(const char *method, const json_t *reply) {
    struct error error;
    for (size_t i = 0; i < COUNT_OF(outcomes); i++) {
        if (strcmp(method, outcomes[i].method) != 0 ||
            strcmp(json_get_text(reply, outcomes[i].field), outcomes[i].word) != 0)
            continue;
        return result_set_escaped((int)outcomes[i].outcome, "%s", json_get_text(reply, "reason"));
    }
    link_nonsense(method, &error);
    return result_from_error(&error);
}

static int daemon_note(struct pinstore *store, struct presented presented, const char *header,
                       unsigned flags) {
    struct request request = {.method = "CheckReportOnly", .oneway = flags & PINSTORE_NO_WAIT};
    struct error error;
    /* Only a Report-Only header can lead to a report, which is what the details are for. */
    if (!(flags & PINSTORE_REPORT_ONLY)) {
        request.method = "Note";
        presented.details = (struct chain_details){0};
    }
    request.parameters = parameters_for_chain(store, &presented, header, &error);
    if (!request.parameters || chain_request(store, &request, &error) < 0)
        return result_from_error(&error);
    if (request.oneway)
        return PINSTORE_SUBMITTED;
    int result = outcome_read(request.method, request.reply);
    json_decref(request.reply);
    return result;
}

int note_header(struct pinstore *store, const struct presented *presented, const char *header,
                unsigned flags) {
    if (!header || flags & ~(unsigned)(PINSTORE_REPORT_ONLY | PINSTORE_NO_WAIT))
        return result_set(PINSTORE_ERROR_INVALID, "no header was given, or an unknown flag");
    bool report_only = flags & PINSTORE_REPORT_ONLY;
    struct header parsed;
    struct error error;
    int result;
    /* A malformed header, or a Report-Only one that is met, needs no word with the daemon. */
    if (header_parse(header, report_only, &parsed, &error) < 0) {
        if (error.kind == ERROR_INVALID)
            result = result_set(PINSTORE_IGNORED, "%s", error.text);
        else
            result = result_from_error(&error);
    } else if (report_only &&
               paths_count_matches(presented->paths, parsed.pins.pins, parsed.pins.count) > 0) {
        result = PINSTORE_WOULD_PASS;
    } else if (private_notes_are_on(&store->private_notes)) {
        result = private_note(store, presented, &parsed, flags);
    } else {
        result = daemon_note(store, *presented, header, flags);
    }
    header_free(&parsed);
    return result;
}

static void untrusted_paths_drop(struct tls_peer *peer, const struct requirements *requirements) {
    struct paths *paths = &peer->evidence.paths;
    struct validation validation = tls_peer_validation(peer);
    size_t kept = 0;
    for (size_t i = 0; i < paths->count; i++)
        if (path_is_trusted(&paths->items[i], NULL, requirements, &validation))
            paths->items[kept++] = paths->items[i];
    paths->count = kept;
}

static int tls_error_ignore(const char *fault) {
    return result_set(PINSTORE_IGNORED, "the connection had a TLS error: %s (RFC 7469 section 2.5)",
                      fault);
}

static int app_anchor_ignore(const char *what_the_app_does) {
    return result_set(PINSTORE_IGNORED,
                      "the chain ends at an anchor that the app %s (RFC 7469 section 2.6)",
                      what_the_app_does);
}

int note_connection(struct tls_peer *peer, const char *header, unsigned flags) {
    const struct peer_host *first = peer->hosts.first;
    if (!first || first->naming == NAMED_BY_CERTIFICATE || first->pins.host.is_address)
        return result_set(PINSTORE_IGNORED,
                          "the connection has no host name, and an IP address is never "
                          "pinned (RFC 7469 section 2.3.3)");
    const struct host *host = &first->pins.host;

    /* The backup pin must be in no valid path, so all of them are needed. */
    tls_peer_search(peer);
    if (peer->evidence.paths.count == 0)
        return tls_error_ignore(tls_peer_path_fault(peer));
    struct requirements app_alone = {.policy = first->pins.policy};
    struct validation validation = tls_peer_validation(peer);
    struct verdict verdict = verdict_decide(&app_alone, &validation);
    if (verdict.bypassed)
        return app_anchor_ignore("lets override pins");
    if (verdict.anchors != FAILURE_NONE)
        return app_anchor_ignore("does not trust");
    untrusted_paths_drop(peer, &app_alone);
    if (peer->evidence.paths.count == 0)
        return tls_error_ignore(tls_peer_path_fault(peer));
    if (!leaf_bears(&peer->leaf, host))
        return tls_error_ignore(name_mismatch_text(host));

    struct presented presented = {host->name, paths_list(&peer->evidence.paths)};
    int result;
    if ((flags & PINSTORE_REPORT_ONLY) && !peer->methods->describe(peer, host, &presented.details))
        result = result_memory();
    else
        result = note_header(first->store, &presented, header, flags);
    chain_details_free(&presented.details);
    return result;
}

int note_expire(struct pinstore *store, const char *host) {
    struct error error;
    if (private_notes_are_on(&store->private_notes))
        return private_expire(store, host);
    json_t *parameters = parameters_new(host, store->partition, NULL, &error);
    if (!parameters)
        return result_from_error(&error);
    json_t *reply = link_call(&store->link, "Expire", parameters, &error);
    if (!reply)
        return result_from_error(&error);
    bool has_count = json_is_integer(json_object_get(reply, "count"));
    bool expired = json_get_integer(reply, "count") > 0;
    json_decref(reply);
    if (!has_count) {
        link_nonsense("Expire", &error);
        return result_from_error(&error);
    }
    return expired ? 1 : 0;
}
