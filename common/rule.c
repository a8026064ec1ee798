#include "common/rule.h"

#include "common/date.h"

const char *outcome_name(enum outcome outcome) {
    static const char *const names[] = {"ignored", "noted", "removed"};
    return names[outcome];
}

int64_t rule_expiration_date(int64_t pin_date, int64_t max_age, int64_t cap) {
    return date_add(pin_date, max_age < cap ? max_age : cap);
}

bool rule_chain_passes(const struct entry *entry, const struct chain *chain) {
    if (chain_count_matches(chain, entry->forbidden, entry->forbidden_count) > 0)
        return false;
    /* A preloaded entry may do nothing but forbid keys. */
    if (entry->pin_count == 0)
        return true;
    return chain_count_matches(chain, entry->pins, entry->pin_count) > 0;
}

const char *rule_connection_objection(const struct rule_connection *connection) {
    if (connection->address)
        return "an IP address is never pinned (RFC 7469 section 2.3.3)";
    if (connection->no_chain)
        return "there is no validated chain (RFC 7469 section 2.5)";
    if (connection->exempt)
        return "the admin has exempted this host from pinning; pinstore unset --exemption "
               "undoes that";
    if (connection->bypassed)
        return "the chain ends at a CA that bypasses pinning (RFC 7469 section 2.6)";
    if (connection->violated)
        return "the chain fails the pins now in force (RFC 7469 section 2.5)";
    return NULL;
}

const char *rule_report_only_objection(const struct header *header) {
    if (header->pins.count == 0)
        return "the header has no pin-sha256 (RFC 7469 section 2.1.1)";
    return NULL;
}

enum outcome rule_header_outcome(const struct header *header, const struct path_list *paths,
                                 const char **reason) {
    const struct pin_set *set = &header->pins;
    if (header->max_age == 0) {
        *reason = "max-age is 0 (RFC 7469 section 2.3.1)";
        return OUTCOME_REMOVED;
    }
    if (set->count == 0 && header->has_unknown_pins) {
        *reason = "no pin uses a known algorithm; only pin-sha256 is one (RFC 7469 section "
                  "2.1.1)";
        return OUTCOME_REMOVED;
    }
    if (set->count == 0) {
        *reason = "the header has no pin-sha256 (RFC 7469 section 2.5)";
        return OUTCOME_IGNORED;
    }
    /* With no chain at hand, take the best case: one pin is in use, and the rest are backups. */
    size_t in_use = 1;
    if (paths)
        in_use = paths_count_matches(*paths, set->pins, set->count);
    if (in_use == 0) {
        *reason = "no pin matches a key in the validated chain (RFC 7469 section 2.5)";
        return OUTCOME_IGNORED;
    }
    if (in_use == set->count) {
        *reason = "no backup pin: add the pin of a key that is not in the chain (RFC 7469 "
                  "section 4.3)";
        return OUTCOME_IGNORED;
    }
    *reason = NULL;
    return OUTCOME_NOTED;
}

bool rule_header_unmet(const struct header *header, bool report_only, const struct chain *chain) {
    const struct pin_set *set = &header->pins;
    /* A header that removes the entry asks nothing of the chain. */
    if (!report_only && header->max_age == 0)
        return false;
    return set->count > 0 && chain_count_matches(chain, set->pins, set->count) == 0;
}

struct entry rule_header_entry(const struct header *header, const char *host, const char *partition,
                               int64_t now, int64_t cap) {
    return (struct entry){
        .host = host,
        .partition = partition,
        .report_uri = header->report_uri,
        .pins = header->pins.pins,
        .pin_count = header->pins.count,
        .pin_date = now,
        .expiration_date = rule_expiration_date(now, header->max_age, cap),
        .source = SOURCE_NOTED,
        .include_subdomains = header->include_subdomains,
    };
}
