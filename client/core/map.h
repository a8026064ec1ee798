/* The daemon's index and board, mapped read-only. They answer only when they are sure to be
 * current. */
#pragma once

#include "client/core/link.h"
#include "common/board.h"
#include "common/match.h"

struct map {
    /* Held only to read or replace the mapping, never while waiting for the daemon. */
    struct lock lock;
    /* With no header, nothing is mapped. */
    struct index index;
    struct board_view board;
    /* The generation of the link on which the daemon would not give one, or 0. */
    unsigned refused;
    /* An outsider's index lacks the noted entries, so it lasts only while the link's user does. */
    bool partial;
    unsigned identities;
    /* How many times it has been mapped. */
    uint32_t renewals;
};

/* 1 with a match, 0 if the socket must be asked instead, or -1. */
int map_match(struct map *map, struct link *link, const struct host *host, const char *partition,
              struct match *match, struct error *error);
/* The same for match_below(), with a new list. */
int map_below(struct map *map, struct link *link, const json_t *domains, const char *partition,
              json_t **hosts, struct error *error);
/* Returns as map_match() does, with a number that is never 0 and changes with the config in force.
 */
int map_stamp(struct map *map, struct link *link, uint64_t *stamp, struct error *error);
/* As board_bypasses(). It never asks the daemon. */
int map_bypasses(struct map *map, const struct chains *chains);
bool map_is_there(struct map *map);
void map_drop(struct map *map);
/* Maps a memfd from the daemon, or returns NULL. Takes the descriptor, which may be -1. */
void *sealed_map(int fd, size_t *size);
