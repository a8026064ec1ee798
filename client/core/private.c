#include "client/core/private.h"

#include "client/core/decision.h"
#include "client/store/result.h"
#include "common/date.h"
#include "common/rule.h"

static int header_keep(struct pinstore *store, const char *host, struct path_list paths,
                       const struct header *header) {
    const char *reason;
    enum outcome outcome = rule_header_outcome(header, &paths, &reason);
    if (outcome == OUTCOME_IGNORED)
        return result_set(PINSTORE_IGNORED, "%s", reason);
    if (outcome == OUTCOME_REMOVED) {
        private_notes_remove(&store->private_notes, host, handle_partition(store));
        return result_set(PINSTORE_REMOVED, "%s", reason);
    }
    struct entry entry =
        rule_header_entry(header, host, handle_partition(store), date_now(), RULE_DEFAULT_CAP);
    struct error error;
    if (private_notes_put(&store->private_notes, &entry, &error) < 0)
        return result_from_error(&error);
    return PINSTORE_NOTED;
}

static int header_apply(struct pinstore *store, const struct host_pins *pins,
                        struct path_list paths, const struct header *header, bool report_only) {
    struct decision decision = {store, &pins->host, host_pins_requirements(pins),
                                .validation = {VALIDATOR_CALLER, paths}};
    decision_make_with_bypass(&decision);
    if (decision.bypass_unknown && !decision.verdict.bypassed)
        return result_set(PINSTORE_ERROR_UNAVAILABLE,
                          "pinstored did not say whether the chain bypasses pins");

    struct rule_connection connection = {.address = pins->host.is_address,
                                         .no_chain = paths.items[0].chain.count == 0,
                                         .exempt = pins->exempt,
                                         .bypassed = decision.verdict.bypassed,
                                         .violated = verdict_refuses(&decision.verdict)};
    const char *objection = rule_connection_objection(&connection);
    if (!objection && report_only)
        objection = rule_report_only_objection(header);
    if (objection)
        return result_set(PINSTORE_IGNORED, "%s", objection);
    /* A Report-Only header that is met does not come here. */
    if (report_only)
        return PINSTORE_WOULD_FAIL;
    return header_keep(store, pins->host.name, paths, header);
}

int private_note(struct pinstore *store, const struct presented *presented,
                 const struct header *header, unsigned flags) {
    struct host_pins pins;
    struct error error;
    int result;
    if (lookup_host(store, presented->host, &pins, &error) < 0)
        result = result_from_error(&error);
    else
        result = header_apply(store, &pins, presented->paths, header, flags & PINSTORE_REPORT_ONLY);
    host_pins_free(&pins);
    if (result >= 0 && (flags & PINSTORE_NO_WAIT))
        return result_set(PINSTORE_SUBMITTED, "%s", "");
    return result;
}

int private_expire(struct pinstore *store, const char *name) {
    struct host_pins pins;
    struct error error;
    /* The lookup is for the canonical name. */
    int result = lookup_entries(store, name, &pins, &error);
    host_pins_free(&pins);
    if (result < 0)
        return result_from_error(&error);
    if (private_notes_remove(&store->private_notes, pins.host.name, handle_partition(store)))
        return 1;
    return 0;
}
