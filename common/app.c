#include "common/app.h"

#include <string.h>

#include "common/date.h"
#include "common/host.h"
#include "common/record.h"
#include "common/rule.h"
#include "common/varlink.h"

int app_policy_entry(const json_t *policy, int64_t now, struct entry **entry, struct error *error) {
    const json_t *pin_set = json_object_get(policy, "pinSet");
    const json_t *domain = json_object_get(policy, "domain");
    const char *expiration = json_get_string(pin_set, "expiration");
    struct pin_set pins;
    struct host host;
    *entry = NULL;
    if (pin_set_from_json(json_object_get(pin_set, "pins"), &pins, error) < 0)
        return -1;
    if (pins.count == 0)
        return 0;
    struct entry found = {.host = host.name,
                          .partition = "",
                          .report_uri = "",
                          .pins = pins.pins,
                          .pin_count = pins.count,
                          .pin_date = now,
                          .expiration_date = DATE_NEVER,
                          .source = SOURCE_APP,
                          .include_subdomains = json_get_flag(domain, "includeSubdomains")};
    if (host_canonicalize(json_get_text(domain, "name"), &host, error) < 0 ||
        (expiration && !date_parse(expiration, &found.expiration_date)))
        return error_set(error, ERROR_PROTOCOL, "the app's pin-set has a bad domain or date");
    if (rule_expired(found.expiration_date, now))
        return 0;
    *entry = record_copy_entry(&found);
    return *entry ? 0 : error_memory(error);
}

static bool anchors_hold(const json_t *anchors, const char *pin, bool system_anchor) {
    if (strcmp(json_get_text(anchors, "src"), "system") == 0)
        return system_anchor;
    const json_t *certificates = json_object_get(anchors, "certificates");
    for (size_t i = 0; i < json_array_size(certificates); i++)
        if (strcmp(json_get_text(json_array_get(certificates, i), "pin"), pin) == 0)
            return true;
    return false;
}

struct app_anchoring app_policy_anchoring(const json_t *policy, const struct chain *chain,
                                          bool system_anchor) {
    struct app_anchoring anchoring = {false, false};
    if (chain->count == 0)
        return anchoring;
    struct pin_text anchor = pin_format(&chain->pins[chain->count - 1]);
    const json_t *sources = json_object_get(json_object_get(policy, "trustAnchors"), "sources");
    for (size_t i = 0; i < json_array_size(sources); i++) {
        const json_t *anchors = json_array_get(sources, i);
        if (anchors_hold(anchors, anchor.text, system_anchor)) {
            anchoring.trusted = true;
            anchoring.overrides_pins |= json_get_flag(anchors, "overridePins");
        }
    }
    return anchoring;
}
