#include "client/cli/difference.h"

#include <string.h>

#include "client/cli/output.h"
#include "common/date.h"

/* Gets a thing that one entry has and the other lacks. */
typedef void teller(const char *thing, const char *value);

static void pins_tell(const struct entry *entry, const struct entry *other, teller *tell) {
    for (size_t i = 0; i < entry->pin_count; i++)
        if (!other || !pins_contain(other->pins, other->pin_count, &entry->pins[i]))
            tell("pin", named_pin(&entry->pins[i], entry_pin_name(entry, i).text).text);
    for (size_t i = 0; i < entry->forbidden_count; i++)
        if (!other || !pins_contain(other->forbidden, other->forbidden_count, &entry->forbidden[i]))
            tell("forbidden key", named_pin(&entry->forbidden[i], "").text);
}

static void surplus_tell(const struct entry *entry, const struct entry *other, teller *tell) {
    if (!entry)
        return;
    pins_tell(entry, other, tell);
    if (entry->include_subdomains && (!other || !other->include_subdomains))
        tell("cover of", "subdomains");
    if (entry->expiration_date != (other ? other->expiration_date : DATE_NEVER) &&
        entry->expiration_date != DATE_NEVER)
        tell("expiry", date_format(entry->expiration_date).text);
    if (*entry->report_uri && (!other || strcmp(entry->report_uri, other->report_uri) != 0))
        tell("report URI", entry->report_uri);
}

static void loss_show(const char *thing, const char *value) {
    output_line("  - %s %s", thing, value);
}

static void gain_show(const char *thing, const char *value) {
    output_line("  + %s %s", thing, value);
}

void difference_show(const struct entry *before, const struct entry *after) {
    surplus_tell(before, after, loss_show);
    surplus_tell(after, before, gain_show);
}

static void loss_remark(const char *thing, const char *value) {
    output_remark("dropped the %s %s", thing, value);
}

void difference_remark_losses(const struct entry *before, const struct entry *after) {
    surplus_tell(before, after, loss_remark);
}
