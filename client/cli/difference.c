#include "client/cli/difference.h"

#include <string.h>

#include "client/cli/output.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/varlink.h"

/* How to tell of a thing that one entry has and the other lacks. */
struct teller {
    line_printer *print;
    const char *opening;
};

static void tell(struct teller teller, const char *thing, const char *value) {
    teller.print("%s %s %s", teller.opening, thing, value);
}

static void pins_tell(const struct entry *entry, const struct entry *other, struct teller teller) {
    for (size_t i = 0; i < entry->pin_count; i++)
        if (!other || !pins_contain(other->pins, other->pin_count, &entry->pins[i]))
            tell(teller, "pin", named_pin(&entry->pins[i], entry_pin_name(entry, i).text).text);
    for (size_t i = 0; i < entry->forbidden_count; i++)
        if (!other || !pins_contain(other->forbidden, other->forbidden_count, &entry->forbidden[i]))
            tell(teller, "forbidden key", named_pin(&entry->forbidden[i], "").text);
}

static void ports_tell(const struct entry *entry, const struct entry *other, struct teller teller) {
    struct port_set own = {0}, others = {0};
    port_set_add_text(&own, entry_ports(entry));
    port_set_add_text(&others, other ? entry_ports(other) : "");
    for (const struct port *port = own.items; port < own.items + own.count; port++) {
        bool is_shared = false;
        for (const struct port *each = others.items; each < others.items + others.count; each++)
            is_shared |= each->number == port->number && each->starttls == port->starttls;
        if (!is_shared)
            tell(teller, "port", ports_format(&(struct port_set){1, {*port}}).text);
    }
}

static void operators_tell(const struct entry *entry, const struct entry *other,
                           struct teller teller) {
    json_t *own = entry_operators_shown(entry);
    json_t *others = other ? entry_operators_shown(other) : NULL;
    for (size_t i = 0; i < json_array_size(own); i++)
        if (!json_array_has(others, json_array_get(own, i)))
            tell(teller, "operator", json_string_value(json_array_get(own, i)));
    json_decref(own);
    json_decref(others);
}

static void surplus_tell(const struct entry *entry, const struct entry *other,
                         struct teller teller) {
    if (!entry)
        return;
    pins_tell(entry, other, teller);
    operators_tell(entry, other, teller);
    ports_tell(entry, other, teller);
    if (entry->include_subdomains && (!other || !other->include_subdomains))
        tell(teller, "cover of", "subdomains");
    if (entry->expiration_date != (other ? other->expiration_date : DATE_NEVER) &&
        entry->expiration_date != DATE_NEVER)
        tell(teller, "expiry", date_format(entry->expiration_date).text);
    if (*entry->report_uri && (!other || strcmp(entry->report_uri, other->report_uri) != 0))
        tell(teller, "report URI", entry->report_uri);
}

void difference_show_heading(const char *kind, const struct entry *entry, line_printer *print) {
    const char *role = entry->report_only ? " (trial)" : "";
    print("%-7s %s%s", kind, entry->host, entry->exempt ? " (exemption)" : role);
}

void difference_show(const struct entry *before, const struct entry *after, line_printer *print) {
    surplus_tell(before, after, (struct teller){print, "  -"});
    surplus_tell(after, before, (struct teller){print, "  +"});
}

void difference_remark_losses(const struct entry *before, const struct entry *after) {
    surplus_tell(before, after, (struct teller){output_remark, "dropped the"});
}
