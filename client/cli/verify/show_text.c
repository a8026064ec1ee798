#include "client/cli/authorities.h"
#include "client/cli/live/describe.h"
#include "client/cli/output.h"
#include "client/cli/verify/show.h"
#include "common/date.h"

static const char *const roles[ROLE_COUNT] = {
    [ROLE_STORE] = "entry",
    [ROLE_APP] = "app",
    [ROLE_TRIAL] = "trial",
    [ROLE_AFTER_EXEMPTION] = "afterwards",
};

static const char *heading_of(const struct target_outcome *outcome) {
    const struct live_server *server = outcome->server;
    if (outcome->overall == TARGET_VIOLATION)
        return "would be REFUSED";
    if (outcome->overall == TARGET_UNREACHABLE)
        return server->chain_count ? "could NOT BE ASKED at every address" : "could NOT BE ASKED";
    if (outcome->overall == TARGET_UNPINNED)
        return outcome->demands.exemption       ? "is not pinned: the admin has exempted it"
               : server->target.host.is_address ? "is not pinned: it is an IP address"
                                                : "is not pinned";
    for (size_t i = 0; i < server->chain_count; i++)
        if (outcome->verdicts[i].by_pin_alone)
            return "passes, but only for programs that verify nothing or trust its certificate";
    return "passes";
}

static void entry_show(const char *label, const struct entry *entry) {
    if (!entry)
        return;
    bool never = entry->expiration_date == DATE_NEVER;
    output_field(label, "%s%s, %s, %s%s", entry->host,
                 entry->include_subdomains ? " (includeSubDomains)" : "", entry_kind(entry),
                 never                                 ? "never expires"
                 : entry->expiration_date > date_now() ? "expires "
                                                       : "expired ",
                 never ? "" : span_from_now(entry->expiration_date).text);
}

static void key_show(const char *label, const struct pin *pin, const X509 *certificate) {
    if (certificate)
        output_line("    %-10s%s  expires %.10s  %s", label, pin_format(pin).text,
                    date_format(certificate_not_after(certificate)).text,
                    certificate_subject(certificate).text);
    else
        output_line("    %-10s%s  (no known certificate)", label, pin_format(pin).text);
}

static const X509 *certificate_find(const struct live_server *server, const struct pin *pin) {
    for (size_t i = 0; i < server->chain_count; i++) {
        const struct live_key *key = live_chain_key(&server->chains[i], pin);
        if (key)
            return key->certificate;
    }
    return authorities_find(pin);
}

static void entry_verdict_show(const struct target_outcome *outcome, enum demand_role role,
                               const struct entry_verdict *verdict) {
    const struct entry *entry = demands_entry(&outcome->demands, role);
    const char *label = role == ROLE_STORE             ? "pinned"
                        : role == ROLE_AFTER_EXEMPTION ? "later"
                                                       : roles[role];
    if (verdict->match) {
        key_show(label, &verdict->match->pin, verdict->match->certificate);
    } else if (!verdict->judgement.refused) {
        output_line("    %-10sno key matches, but the chain's CA may override pins", label);
    } else {
        if (role != ROLE_STORE)
            output_line("    %-10swould be refused: %s", label, verdict->judgement.reason);
        for (size_t i = 0; i < entry->pin_count; i++)
            key_show(i ? "" : "expected", &entry->pins[i],
                     certificate_find(outcome->server, &entry->pins[i]));
    }
}

static void chain_show(const struct target_outcome *outcome, const struct live_chain *chain,
                       const struct chain_verdict *verdict) {
    bool refused = verdict->judgement.refused;
    output_line("  %s%s%s%s", describe_origin(chain).text, chain->trust == TRUST_VALID ? "" : "  [",
                describe_trust(chain).text, chain->trust == TRUST_VALID ? "" : "]");
    if (chain->trust == TRUST_UNKNOWN_CA)
        output_line("    %-10s%s", "missing", describe_missing_issuer(chain).text);
    if (refused)
        output_line("    %-10s%s", "REFUSED", verdict->judgement.reason);
    for (enum demand_role role = 0; role < ROLE_COUNT; role++) {
        if (demands_entry(&outcome->demands, role))
            entry_verdict_show(outcome, role, &verdict->entries[role]);
        refused |= verdict->entries[role].judgement.refused;
    }
    for (size_t i = 0; refused && i < chain->key_count; i++)
        key_show(i ? "" : "presented", &chain->keys[i].pin, chain->keys[i].certificate);
}

void outcome_show_text(const struct target_outcome *outcome) {
    const struct live_server *server = outcome->server;
    output_line("%s %s", target_format(server->target.host.name, server->target.port).text,
                heading_of(outcome));
    entry_show("exemption", outcome->demands.exemption);
    for (enum demand_role role = 0; role < ROLE_COUNT; role++)
        entry_show(roles[role], demands_entry(&outcome->demands, role));
    entry_show("lapsed", outcome->demands.lapsed);
    for (size_t i = 0; i < server->chain_count; i++)
        chain_show(outcome, &server->chains[i], &outcome->verdicts[i]);
    output_strings("NOT ASKED", server->errors);
    output_strings("note", server->notes);
    output_strings("WARNING", outcome->warnings);
}
