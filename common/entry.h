/* A Known Pinned Host (§2.3.3), or an exemption from pinning. */
#pragma once

#include <stdint.h>

#include "common/pin.h"

/* In order of precedence. The first three are stored in the database and the index. */
enum source {
    SOURCE_ADMIN,
    SOURCE_PRELOAD,
    SOURCE_NOTED,
    /* An app's pin-set, which must pass as well as the entry that applies. */
    SOURCE_APP,
};

/*
 * The pointers are borrowed. An entry that a function returns by pointer is one allocation
 * that holds all it points to: free() it.
 *
 * Host, partition, source and report_only are the key: no two entries share all four, except that
 * an exemption stands beside the pins that it suspends.
 */
struct entry {
    const char *host;
    /* "" for none, as is report_uri. */
    const char *partition;
    const char *report_uri;
    const struct pin *pins;
    size_t pin_count;
    /* For people: a line for each pin, safe to print. NULL or "" for none. */
    const char *names;
    /*
     * For verify, and no part of a verdict; each NULL or "" for none. The ports are as
     * ports_format() gives them. The CAs' operators whose roots the pins are meant to be have a
     * line each; one blank line says that the pins are meant as they are.
     */
    const char *ports, *operators;
    const struct pin *forbidden;
    size_t forbidden_count;
    int64_t pin_date;
    /* Or DATE_NEVER. */
    int64_t expiration_date;
    /* The id of its database row, or the number of its preload list. */
    int64_t source_id;
    enum source source;
    bool include_subdomains;
    bool report_only;
    /* From the admin, no pins apply. From a preload list, none of that list's. */
    bool exempt;
    /* The database had lost it, and the admin has yet to confirm it. Only the daemon knows. */
    bool recovered;
};

/* Stands for a report URI where any account can see it, since a URI may hold a password. */
#define REPORT_URI_WITHHELD "withheld"

struct name_text {
    char text[LIMIT_NAME];
};

static inline const char *entry_names(const struct entry *entry) {
    return entry->names ? entry->names : "";
}

static inline const char *entry_ports(const struct entry *entry) {
    return entry->ports ? entry->ports : "";
}

static inline const char *entry_operators(const struct entry *entry) {
    return entry->operators ? entry->operators : "";
}

/* The name of the pin at that place, or "". */
struct name_text entry_pin_name(const struct entry *entry, size_t place);

void entry_withhold_report_uri(struct entry *entry);
bool entry_report_uri_is_withheld(const struct entry *entry);

const char *source_name(enum source source);
bool source_parse(const char *name, enum source *source);
int partition_validate(const char *partition, struct error *error);

/* Whether the fields make sense together. The host is taken to be canonical. */
int entry_validate(const struct entry *entry, struct error *error);
/* Whether all but the source_id is the same. */
bool entry_equal(const struct entry *a, const struct entry *b);
