/* The public calls that need no TLS connection. */
#include <string.h>

#include "client/core/check.h"
#include "client/core/private_ask.h"
#include "client/core/result.h"
#include "common/text.h"

_Static_assert(sizeof(struct pinstore_pin) == sizeof(struct pin), "one layout");
_Static_assert(sizeof(struct pinstore_entry) <= sizeof(struct entry), "an entry is shown in place");
_Static_assert((int)PINSTORE_SOURCE_APP == (int)SOURCE_APP, "one numbering");

int pinstore_pin_parse(const char *text, struct pinstore_pin *pin) {
    struct error error;
    result_clear();
    return pin_parse(text ? text : "", (struct pin *)pin, &error) < 0 ? result_from_error(&error)
                                                                      : 0;
}

char *pinstore_pin_format(const struct pinstore_pin *pin, char text[PINSTORE_PIN_TEXT_SIZE]) {
    return memcpy(text, pin_format((const struct pin *)pin).text, PINSTORE_PIN_TEXT_SIZE);
}

/* The public struct takes the place of ours, at the head of the same allocation. */
static struct pinstore_entry *entry_show(struct entry *entry) {
    struct pinstore_entry shown = {
        .host = entry->host,
        .partition = *entry->partition ? entry->partition : NULL,
        .report_uri = *entry->report_uri ? entry->report_uri : NULL,
        .pins = (const struct pinstore_pin *)entry->pins,
        .pin_count = entry->pin_count,
        .forbidden_pins = (const struct pinstore_pin *)entry->forbidden,
        .forbidden_pin_count = entry->forbidden_count,
        .effective_pin_date = entry->pin_date,
        .effective_expiration_date = entry->expiration_date,
        .source = (enum pinstore_source)entry->source,
        .include_subdomains = entry->include_subdomains,
    };
    return memcpy(entry, &shown, sizeof(shown));
}

int pinstore_lookup(struct pinstore *store, const char *host, struct pinstore_entry **entry) {
    struct answer answer;
    struct error error;
    if (entry)
        *entry = NULL;
    int result = handle_enter_for(store, host);
    if (result < 0)
        return result;
    if (ask_lookup(store, host, true, &answer, &error) < 0)
        return result_from_error(&error);
    /* Of two noted entries, the nearer or else the newer is shown. */
    if (answer.own && (!answer.entry || answer.entry->source == SOURCE_APP ||
                       strlen(answer.own->host) >= strlen(answer.entry->host))) {
        free(answer.entry);
        answer.entry = answer.own;
        answer.own = NULL;
    }
    result = answer.entry != NULL;
    if (entry && answer.entry) {
        *entry = entry_show(answer.entry);
        answer.entry = NULL;
    }
    answer_free(&answer);
    return result;
}

void pinstore_entry_free(struct pinstore_entry *entry) {
    free(entry);
}

int pinstore_expire(struct pinstore *store, const char *host) {
    struct error error;
    int result = handle_enter_for(store, host);
    if (result < 0)
        return result;
    if (store->private.notes)
        return private_expire(store, host);
    json_t *parameters = ask_about(host, store->partition, NULL, &error);
    json_t *reply = parameters ? link_call(&store->link, "Expire", parameters, &error) : NULL;
    const json_t *count = json_object_get(reply, "count");
    if (reply && !json_is_integer(count))
        link_nonsense("Expire", &error);
    result = json_is_integer(count) ? json_integer_value(count) > 0 : result_from_error(&error);
    json_decref(reply);
    return result;
}

int pinstore_check_cleartext(struct pinstore *store, const char *host) {
    struct error error;
    int result = handle_enter_for(store, host);
    if (result < 0 || !store->app)
        return result;
    json_t *policy = ask_policy(store, host, &error);
    if (!policy)
        return result_from_error(&error);
    const json_t *cleartext = json_object_get(policy, "cleartext");
    if (!json_get_flag(cleartext, "permitted")) {
        error_invalid(&error, "the app %s does not permit cleartext traffic to %s (%s)", store->app,
                      host, json_get_text(cleartext, "origin"));
        result = result_set(PINSTORE_ERROR_VIOLATION, "%s", error.text);
    }
    json_decref(policy);
    return result;
}

static int chain_enter(const struct pinstore *store, const char *host,
                       const struct pinstore_pin *pins, size_t length, struct chain *chain) {
    struct error error;
    int result = handle_enter_for(store, host);
    if (result < 0)
        return result;
    if (chain_check_length(length, &error) < 0)
        return result_from_error(&error);
    chain->count = pins ? length : 0;
    if (chain->count > 0)
        memcpy(chain->pins, pins, length * sizeof(*pins));
    return 0;
}

int pinstore_check(struct pinstore *store, const char *host, const struct pinstore_pin *chain,
                   size_t length) {
    struct chain pins;
    int result = chain_enter(store, host, chain, length, &pins);
    return result < 0 ? result : check_chain(store, host, &pins);
}

int pinstore_note(struct pinstore *store, const char *host, const char *header,
                  const struct pinstore_pin *chain, size_t length, unsigned flags) {
    struct chain pins;
    int result = chain_enter(store, host, chain, length, &pins);
    if (result < 0)
        return result;
    return ask_note(store, &(struct presented){.host = host, .chain = &pins}, header, flags);
}
