#include "client/cli/suggest/draft.h"

#include <string.h>

#include "client/cli/operators.h"
#include "client/cli/output.h"
#include "common/entry_json.h"

#define HEARSAY "UNCONFIRMED, only an outsider saw it: "

enum {
    /* Of one host's roots that only outsiders saw. No real host has more. */
    CLAIMS_SHOWN = 8,
};

/* One entry in the making. */
struct draft {
    const char *host;
    /* No root of this host is confirmed. */
    bool hearsay;
    bool was_asked;
    /* Nobody knows who operates one of its roots. */
    bool lacks_operator;
    struct pin_set pins;
    /* From pin to name; and a list of the operators whose roots are all among the pins. */
    json_t *names, *operators;
    /* Of the pins, those that were seen; and those that were a chain's first choice. */
    size_t seen, chosen;
};

static int pin_draft(struct draft *draft, const struct pin *pin, const char *name,
                     struct error *error) {
    char marked[sizeof(HEARSAY) + LIMIT_NAME];
    const X509 *authority = authorities_find(pin);
    snprintf(marked, sizeof(marked), "%s%s", draft->hearsay ? HEARSAY : "",
             authority ? certificate_subject(authority).text : name);
    if (draft->pins.count == LIMIT_PINS) {
        output_remark("warning: %s: left out %s, past the limit of %d pins", draft->host,
                      pin_format(pin).text, LIMIT_PINS);
        return 0;
    }
    return json_object_set_new(draft->names, pin_format(pin).text, json_string(marked)) < 0
               ? error_memory(error)
               : pin_set_add(&draft->pins, pin, error);
}

/* A root that merely cross-signs is pinned alone, since the host is no customer of its operator. */
static void choice_note(struct draft *draft, const struct pin *root) {
    json_t *name = json_string(operator_of_key(root).text);
    if (json_string_length(name) > 0 && !json_array_has(draft->operators, name))
        json_array_append(draft->operators, name);
    json_decref(name);
    draft->chosen++;
    draft->lacks_operator |= !*operator_of_key(root).text;
}

/* Any local user can claim to have seen any key, so an outsider never adds to what others saw. */
static int roots_draft(struct draft *draft, json_t *roots, struct error *error) {
    const char *text;
    json_t *root;
    size_t claims = 0;
    draft->hearsay = true;
    json_object_foreach (roots, text, root)
        draft->hearsay &= !json_get_flag(root, "confirmed");
    json_object_foreach (roots, text, root) {
        struct pin pin;
        if (pin_parse(text, &pin, error) < 0)
            return -1;
        bool is_claimed = !json_get_flag(root, "confirmed");
        if (is_claimed && ++claims > CLAIMS_SHOWN)
            continue;
        if (is_claimed)
            output_remark(
                "warning: %s: %s a root that only an outsider (%s) saw: %s%s", draft->host,
                draft->hearsay ? "UNCONFIRMED: pinned" : "left out",
                user_format(json_get_integer(root, "uid")).text,
                named_pin(&pin, authorities_find(&pin) ? "" : json_get_text(root, "name")).text,
                draft->was_asked ? "" : ". To confirm it: pinstore suggest --confirm");
        if (is_claimed && !draft->hearsay)
            continue;
        if (!json_get_flag(root, "alternate"))
            choice_note(draft, &pin);
        if (pin_draft(draft, &pin, json_get_text(root, "name"), error) < 0)
            return -1;
    }
    if (claims > CLAIMS_SHOWN)
        output_remark("warning: %s: left out %zu more roots that only outsiders saw", draft->host,
                      claims - CLAIMS_SHOWN);
    draft->seen = draft->pins.count;
    return 0;
}

static int backups_draft(struct draft *draft, struct error *error) {
    for (size_t i = 0; i < json_array_size(draft->operators); i++) {
        const char *name = json_string_value(json_array_get(draft->operators, i));
        for (const struct authority *root = NULL; (root = operator_next_root(name, root));)
            if (pin_draft(draft, &root->pin, "", error) < 0)
                return -1;
        operator_warn_of_doubts(name);
    }
    return 0;
}

static void backup_remark(const struct draft *draft) {
    size_t cross_signers = draft->seen - draft->chosen;
    if (draft->pins.count - cross_signers != 1)
        return;
    output_remark("warning: %s has no backup: %s. Add the pin of a CA that it could move to",
                  draft->host,
                  draft->lacks_operator ? "the operator of its root is unknown or in doubt"
                                        : "the system has no other root of its CA's operator");
}

static void draft_remark(const struct draft *draft) {
    backup_remark(draft);
    if (draft->chosen > 1)
        output_remark("warning: %s was seen under several CAs, and all are pinned. Make sure that "
                      "it really uses each:",
                      draft->host);
    for (size_t i = 0; draft->chosen > 1 && i < draft->seen; i++) {
        const struct pin *pin = &draft->pins.pins[i];
        output_remark("  %s",
                      named_pin(pin, json_get_text(draft->names, pin_format(pin).text)).text);
    }
}

/* Any local user can claim a port too, and so have the daily check fail. */
static struct port_set ports_choose(const struct findings *findings, const struct draft *draft) {
    const char *host = draft->host;
    if (draft->hearsay)
        return findings_get_ports(findings->claimed_ports, host);
    struct port_set unconfirmed = findings_unconfirmed_ports(findings, host);
    if (unconfirmed.count > 0)
        output_remark("warning: %s: left out ports that only outsiders saw: %s%s", host,
                      ports_format(&unconfirmed).text,
                      findings->were_asked ? "" : ". To confirm them: pinstore suggest --confirm");
    return findings_get_ports(findings->ports, host);
}

static void ports_remark(const char *host, const struct port_set *ports) {
    if (ports->count == 0)
        output_remark("the port of %s is unknown. If it is not 443, add it to the entry, as in "
                      "\"ports\":[8443]",
                      host);
    for (const struct port *port = ports->items; port < ports->items + ports->count; port++)
        if (port->starttls == STARTTLS_IMPLIED && !port_is_well_known(port->number))
            output_remark("verify will begin TLS at once on %s:%d. If that needs STARTTLS, add "
                          "its protocol, as in \"starttls\":{\"%d\":\"smtp\"}; if it served one "
                          "transfer, take it out",
                          host, port->number, port->number);
}

static int entry_print(const struct findings *findings, const struct draft *draft,
                       struct dates dates, struct error *error) {
    char operators[LIMIT_OPERATORS];
    struct port_set ports = ports_choose(findings, draft);
    struct ports_text text = ports_format(&ports);
    struct entry entry = {.host = draft->host,
                          .partition = "",
                          .report_uri = "",
                          .pins = draft->pins.pins,
                          .pin_count = draft->pins.count,
                          .ports = text.text,
                          .pin_date = dates.pin_date,
                          .expiration_date = dates.expiration_date};
    /* An empty list would say that the pins are to get no more roots. */
    if (json_array_size(draft->operators) > 0 &&
        entry_operators_from_json(&entry, draft->operators, operators, error) < 0)
        return -1;
    json_t *line = entry_to_json(&entry);
    /* Not through the entry, whose room for names is bounded: no mark may go missing. */
    int result = json_object_set(line, "pinNames", draft->names) < 0 ? error_memory(error) : 0;
    if (result == 0) {
        output_json(line);
        draft_remark(draft);
        if (!findings->are_live)
            ports_remark(draft->host, &ports);
    }
    json_decref(line);
    return result;
}

int draft_print(const struct findings *findings, const char *host, struct dates dates,
                struct error *error) {
    struct draft draft = {host, .was_asked = findings->were_asked, .names = json_object(),
                          .operators = json_array()};
    int result = roots_draft(&draft, json_object_get(findings->roots, host), error);
    if (result == 0)
        result = backups_draft(&draft, error);
    if (result == 0)
        result = entry_print(findings, &draft, dates, error);
    json_decref(draft.names);
    json_decref(draft.operators);
    return result;
}
