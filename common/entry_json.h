/* An entry as JSON: the same on the socket, in --json output and in exports. */
#pragma once

#include "common/entry.h"
#include "common/host.h"
#include "common/ports.h"

/* An entry, with room for what it points to besides the strings of its JSON. */
struct entry_draft {
    struct entry entry;
    struct host host;
    struct pin_set pins;
    struct pin_set forbidden;
    char names[LIMIT_NAMES];
    struct ports_text ports;
    char operators[LIMIT_OPERATORS];
};

/* JSON null for NULL. NULL if memory runs out. */
json_t *entry_to_json(const struct entry *entry);
/* Adds the entry's names to an object from pin to name. False if memory runs out. */
bool entry_names_to_json(const struct entry *entry, json_t *names);
/* Gives the entry those names from such an object that are for its pins, and fit in `room`. */
void entry_names_from_json(struct entry *entry, const json_t *names, char room[LIMIT_NAMES]);
/* A list of the entry's operators, or NULL if memory runs out. */
json_t *entry_operators_to_json(const struct entry *entry);
/* As people are shown them: an empty list is "none". */
json_t *entry_operators_shown(const struct entry *entry);
/* Gives the entry the operators of such a list, which may be NULL or JSON null. */
int entry_operators_from_json(struct entry *entry, const json_t *list, char room[LIMIT_OPERATORS],
                              struct error *error);
/* JSON null for DATE_NEVER. */
json_t *date_to_json(int64_t date);

/*
 * Checks types only, and passes over fields that it does not know, which a later daemon may
 * send. With no source the entry is the admin's; with no pin date, that is `now`.
 */
int entry_from_json(const json_t *object, int64_t now, struct entry_draft *draft,
                    struct error *error);
/* For what people write, where an unknown field is a typo. */
int entry_json_refuse_unknown(const json_t *object, struct error *error);
/* Copies an entry out of a reply. JSON null, or none, gives NULL. */
int entry_from_reply(const json_t *value, struct entry **entry, struct error *error);
