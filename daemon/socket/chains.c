#include "daemon/socket/chains.h"

#include <openssl/err.h>
#include <string.h>

#include "common/openssl/certificate.h"
#include "common/varlink.h"

static const char opening[] = "-----BEGIN CERTIFICATE-----";

static int pem_list_check(const json_t *list, struct error *error) {
    if (chain_check_length(json_array_size(list), error) < 0)
        return -1;
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *pem = json_array_get(list, i);
        if (!json_is_c_string(pem) || json_string_length(pem) > LIMIT_CERTIFICATE ||
            strncmp(json_string_value(pem), opening, strlen(opening)) != 0)
            return error_invalid(error, "a chain must hold PEM certificates of at most %d KiB",
                                 LIMIT_CERTIFICATE >> 10);
    }
    return 0;
}

int chains_check_pem(struct call *call, const char *parameter) {
    return pem_list_check(json_object_get(call->parameters, parameter), &call->job.error) < 0
               ? call_blame(call, parameter)
               : 0;
}

/* A key that cannot be pinned is left out (§2.6). */
static int pem_add(const json_t *pem, size_t number, struct chain *chain, struct error *error) {
    if (strstr(json_string_value(pem) + 1, "-----BEGIN "))
        return error_invalid(error, "item %zu holds several PEM blocks; give each a string",
                             number);
    X509 *certificate = certificate_from_json(pem);
    int result = certificate ? pin_from_key(X509_get_X509_PUBKEY(certificate),
                                            &chain->pins[chain->count], error)
                             : error_invalid(error, "item %zu is not a valid certificate", number);
    chain->count += result == 0;
    if (certificate && result < 0 && error->kind == ERROR_INVALID)
        result = 0;
    X509_free(certificate);
    ERR_clear_error();
    return result;
}

static int chain_from_pems(const json_t *list, struct chain *chain, struct error *error) {
    int result = pem_list_check(list, error);
    chain->count = 0;
    for (size_t i = 0; result == 0 && i < json_array_size(list); i++)
        result = pem_add(json_array_get(list, i), i + 1, chain, error);
    return result;
}

/* It leaves the pins alone in it, since a call may have to wait for the disk. */
static int other_settle(json_t *other, struct error *error) {
    const json_t *pins = json_object_get(other, "pins"),
                 *certificates = json_object_get(other, "certificates");
    struct chain given, derived;
    bool typed = (!pins || json_is_null(pins) || json_is_array(pins)) &&
                 (!certificates || json_is_null(certificates) || json_is_array(certificates));
    if (!typed || json_object_size(other) != (size_t) !!pins + !!certificates ||
        json_array_size(pins) + json_array_size(certificates) == 0)
        return error_invalid(error, "each of otherChains needs a list of pins or of certificates, "
                                    "and nothing else");
    if (chain_from_json(pins, &given, error) < 0 ||
        chain_from_pems(certificates, &derived, error) < 0)
        return -1;
    if (json_array_size(certificates) == 0)
        return 0;
    if (json_is_array(pins) && !chain_equal(&given, &derived))
        return error_invalid(error, "the pins of one of otherChains are not its certificates'");
    json_object_del(other, "certificates");
    return json_object_set_new(other, "pins", pins_to_json(derived.pins, derived.count)) < 0
               ? error_memory(error)
               : 0;
}

int chains_get(struct call *call, struct paths *paths) {
    const json_t *others = json_object_get(call->parameters, "otherChains");
    paths->items[0] = (struct path){call->chain, ANCHOR_OWN};
    paths->count = 1;
    if (json_get_flag(call->parameters, "systemAnchor"))
        paths->items[0].anchors |= ANCHOR_SYSTEM;
    for (size_t i = 0; i < json_array_size(others); i++) {
        const json_t *pins = json_object_get(json_array_get(others, i), "pins");
        struct path *path = &paths->items[paths->count++];
        path->anchors = ANCHOR_OWN;
        if (chain_from_json(pins, &path->chain, &call->job.error) < 0)
            return call_blame(call, "otherChains");
    }
    return 0;
}

/* A client with several valid paths may report the certificates of any of them. */
static int agreement_check(struct call *call, const struct chain *derived) {
    struct paths paths;
    if (chains_get(call, &paths) < 0)
        return -1;
    if (paths_find(&paths, derived))
        return 0;
    error_invalid(&call->job.error, "chainPins and validatedChain disagree; give the same keys in "
                                    "the same order, or only one of the two");
    return call_blame(call, "chainPins");
}

int chains_settle_others(struct call *call) {
    struct error *error = &call->job.error;
    const json_t *others = json_object_get(call->parameters, "otherChains");
    if (json_array_size(others) >= LIMIT_PATHS)
        return error_set(error, ERROR_LIMIT, "there are %zu chains; the limit is %d",
                         json_array_size(others) + 1, LIMIT_PATHS);
    for (size_t i = 0; i < json_array_size(others); i++)
        if (other_settle(json_array_get(others, i), error) < 0)
            return call_blame(call, "otherChains");
    return 0;
}

int chains_settle(struct call *call) {
    struct error *error = &call->job.error;
    const json_t *certificates = json_object_get(call->parameters, "validatedChain");
    bool pinned = json_is_array(json_object_get(call->parameters, "chainPins"));
    struct chain derived;
    if (chains_settle_others(call) < 0)
        return -1;
    if (!pinned && !json_is_array(certificates)) {
        error_invalid(error, "chainPins is missing, and so is validatedChain");
        return call_blame(call, "chainPins");
    }
    if (json_array_size(certificates) == 0)
        return 0;
    if (chain_from_pems(certificates, &derived, error) < 0)
        return call_blame(call, "validatedChain");
    if (pinned)
        return agreement_check(call, &derived);
    call->chain = derived;
    return 0;
}
