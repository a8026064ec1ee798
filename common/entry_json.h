/* An entry as JSON: the same on the socket, in --json output and in exports. */
#pragma once

#include "common/entry.h"
#include "common/host.h"

/* An entry, with room for what it points to besides the strings of its JSON. */
struct entry_draft {
    struct entry entry;
    struct host host;
    struct pin_set pins;
    struct pin_set forbidden;
};

/* JSON null for NULL. NULL if memory runs out. */
json_t *entry_to_json(const struct entry *entry);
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
