#include "common/app.h"

#include <string.h>

#include "common/date.h"
#include "common/host.h"
#include "common/record.h"
#include "common/rule.h"
#include "common/varlink.h"

/* `pins` is room for them, which a small stack has not. */
static int pin_set_read(struct app_policy *policy, struct pin_set *pins, int64_t now,
                        struct error *error) {
    const json_t *pin_set = json_object_get(policy->json, "pinSet");
    const json_t *domain = json_object_get(policy->json, "domain");
    const char *expiration = json_get_string(pin_set, "expiration");
    struct host host;
    if (pin_set_from_json(json_object_get(pin_set, "pins"), pins, error) < 0)
        return -1;
    if (pins->count == 0)
        return 0;

    struct entry entry = {.host = host.name,
                          .partition = "",
                          .report_uri = "",
                          .pins = pins->pins,
                          .pin_count = pins->count,
                          .pin_date = now,
                          .expiration_date = DATE_NEVER,
                          .source = SOURCE_APP,
                          .include_subdomains = json_get_flag(domain, "includeSubdomains")};
    if (host_canonicalize(json_get_text(domain, "name"), &host, error) < 0)
        return error_set(error, ERROR_PROTOCOL, "the app's pin-set has a bad domain");
    if (expiration && !date_parse(expiration, &entry.expiration_date))
        return error_set(error, ERROR_PROTOCOL, "the app's pin-set has a bad date");
    policy->pin_set = record_copy_entry(&entry);
    if (!policy->pin_set)
        return error_memory(error);
    return 0;
}

/* One <certificates> element. The policy has room for its anchors. */
static int source_read(struct app_policy *policy, const json_t *source, struct error *error) {
    bool overrides_pins = json_get_flag(source, "overridePins");
    if (strcmp(json_get_text(source, "src"), "system") == 0) {
        policy->trusts_system = true;
        policy->system_overrides_pins |= overrides_pins;
        return 0;
    }
    const json_t *certificates = json_object_get(source, "certificates");
    for (size_t i = 0; i < json_array_size(certificates); i++) {
        const json_t *certificate = json_array_get(certificates, i);
        const char *pin = json_get_text(certificate, "pin");
        struct app_anchor *anchor = &policy->anchors[policy->anchor_count++];
        if (!pin_decode(pin, strlen(pin), &anchor->pin))
            return error_set(error, ERROR_PROTOCOL, "a trust anchor of the app has a bad pin");
        anchor->pem = json_get_text(certificate, "pem");
        anchor->overrides_pins = overrides_pins;
    }
    return 0;
}

static int anchors_read(struct app_policy *policy, struct error *error) {
    const json_t *trust_anchors = json_object_get(policy->json, "trustAnchors");
    const json_t *sources = json_object_get(trust_anchors, "sources");
    policy->anchors_origin = json_get_text(trust_anchors, "origin");

    size_t count = 0;
    for (size_t i = 0; i < json_array_size(sources); i++)
        count += json_array_size(json_object_get(json_array_get(sources, i), "certificates"));
    policy->anchors = calloc(count + 1, sizeof(*policy->anchors));
    if (!policy->anchors)
        return error_memory(error);

    for (size_t i = 0; i < json_array_size(sources); i++)
        if (source_read(policy, json_array_get(sources, i), error) < 0)
            return -1;
    return 0;
}

struct app_policy *app_policy_parse(json_t *json, int64_t now, struct error *error) {
    struct app_policy *policy = calloc(1, sizeof(*policy));
    struct pin_set *pins = malloc(sizeof(*pins));
    if (!json || !policy || !pins) {
        json_decref(json);
        free(pins);
        free(policy);
        error_memory(error);
        return NULL;
    }
    const json_t *cleartext = json_object_get(json, "cleartext");
    policy->json = json;
    policy->has_domain_config = json_is_object(json_object_get(json, "domain"));
    policy->permits_cleartext = json_get_flag(cleartext, "permitted");
    policy->cleartext_origin = json_get_text(cleartext, "origin");
    if (pin_set_read(policy, pins, now, error) < 0 || anchors_read(policy, error) < 0) {
        app_policy_free(policy);
        policy = NULL;
    }
    free(pins);
    return policy;
}

void app_policy_free(struct app_policy *policy) {
    if (!policy)
        return;
    free(policy->pin_set);
    free(policy->anchors);
    json_decref(policy->json);
    free(policy);
}

const struct entry *app_policy_pins(const struct app_policy *policy, int64_t now) {
    if (!policy || !policy->pin_set)
        return NULL;
    if (rule_expired(policy->pin_set->expiration_date, now))
        return NULL;
    return policy->pin_set;
}

bool app_policy_same_anchors(const struct app_policy *a, const struct app_policy *b) {
    if (!b || a->trusts_system != b->trusts_system || a->anchor_count != b->anchor_count)
        return false;
    for (size_t i = 0; i < a->anchor_count; i++)
        if (strcmp(a->anchors[i].pem, b->anchors[i].pem) != 0)
            return false;
    return true;
}
