/* The record of which valid chains each host shows. It is browsing history. */
#include "common/date.h"
#include "common/entry_json.h"
#include "common/varlink.h"
#include "daemon/methods/methods.h"
#include "daemon/methods/violation.h"
#include "daemon/reports/learner.h"
#include "daemon/reports/sightings.h"
#include "daemon/socket/chains.h"

enum {
    UNNAMED_SHOWN = 50,
};

/* The keys at which otherChains end, if those are not the first chain's. */
static void other_roots_get(const struct call *call, struct chain *roots) {
    const json_t *others = json_object_get(call->parameters, "otherChains");
    for (size_t i = 0; i < json_array_size(others) && roots->count < LIMIT_CHAIN; i++) {
        struct chain chain;
        struct error ignored;
        if (chain_from_json(json_object_get(json_array_get(others, i), "pins"), &chain, &ignored) <
                0 ||
            chain.count == 0)
            continue;
        const struct pin *root = &chain.pins[chain.count - 1];
        if (!pin_equal(root, &call->chain.pins[call->chain.count - 1]) &&
            !pins_contain(roots->pins, roots->count, root))
            roots->pins[roots->count++] = *root;
    }
}

void learn_chain(const struct call *call, const struct in_force *in_force) {
    const struct question *question = &call->question;
    if (in_force->modes.learn_until <= question->now || question->host.is_address)
        return;
    bool is_named = *question->host.name;
    if (is_named != (call->chain.count > 0))
        return;
    struct chain other_roots = {0};
    if (is_named)
        other_roots_get(call, &other_roots);
    learner_add(call->session->service->learner,
                &(struct sighting){question->now, question->host.name,
                                   json_get_text(call->parameters, "partition"),
                                   violation_port(call), &call->chain, &other_roots,
                                   json_object_get(call->parameters, "validatedChain"),
                                   violation_caller(call)});
}

int observe_answer(struct call *call, const struct in_force *in_force) {
    if (violation_check_parameters(call) < 0 || chains_settle_others(call) < 0)
        return -1;
    learn_chain(call, in_force);
    return call_reply(call, json_object());
}

static int bypassed_mark(const struct config *config, json_t *sightings, struct error *error) {
    for (size_t i = 0; i < json_array_size(sightings); i++) {
        json_t *sighting = json_array_get(sightings, i);
        struct chain chain, roots;
        if (chain_from_json(json_object_get(sighting, "chainPins"), &chain, error) < 0 ||
            chain_from_json(json_object_get(sighting, "otherRoots"), &roots, error) < 0)
            return -1;
        bool is_bypassed = config_bypasses(config, &chain);
        for (size_t j = 0; j < roots.count; j++)
            is_bypassed |= config_bypasses(config, &(struct chain){1, {roots.pins[j]}});
        if (is_bypassed && json_object_set_new(sighting, "bypassed", json_true()) < 0)
            return error_memory(error);
    }
    return 0;
}

/* They come first in the list. An earlier release's command would take "" for a host. */
static json_t *unnamed_take(json_t *sightings) {
    json_t *unnamed = NULL;
    while (json_array_size(sightings) > 0 &&
           !*json_get_text(json_array_get(sightings, 0), "host")) {
        if (!unnamed)
            unnamed = json_array();
        if (json_array_size(unnamed) < UNNAMED_SHOWN)
            json_array_append(unnamed, json_array_get(sightings, 0));
        json_array_remove(sightings, 0);
    }
    return unnamed;
}

int list_sightings_work(struct call *call, struct storage *storage) {
    struct error *error = &call->job.error;
    struct listing *listing = &call->listing;
    int64_t dropped;
    if (learner_flush(call->session->service->learner, storage, error) < 0 ||
        database_get_number(&storage->database, NUMBER_LEARN_DROPPED, &dropped, error) < 0)
        return -1;
    listing->field = "sightings";
    listing->items = sightings_list(&storage->database, error);
    if (!listing->items || bypassed_mark(storage->in_force->config, listing->items, error) < 0)
        return -1;
    json_t *unnamed = unnamed_take(listing->items);
    listing->count = json_array_size(listing->items);
    return call_reply(call, json_pack("{s:o, s:I, s:o*}", "until",
                                      mode_to_json(storage->in_force->modes.learn_until,
                                                   call->question.now),
                                      "dropped", (json_int_t)dropped, "unnamed", unnamed));
}
