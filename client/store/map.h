/* The daemon's index and its config page, mapped read-only. */
#pragma once

#include "client/store/link.h"
#include "common/shared/config_page.h"
#include "common/shared/match.h"

struct map {
    /* Held only to read or replace the mapping, never while waiting for the daemon. */
    struct lock lock;
    /* With no header, nothing is mapped. */
    struct index index;
    struct config_page_view config_page;
    /* The generation of the link on which the daemon would not give one, or 0. */
    unsigned refused;
    /* An outsider's index lacks the noted entries, so it lasts only while the link's user does. */
    bool partial;
    unsigned credentials_generation;
    /* How many times it has been mapped. */
    uint32_t renewals;
};

enum map_result {
    /* The error says why. */
    MAP_FAILURE,
    /* There is no map, or it may be out of date, so the socket must be asked. */
    MAP_UNSURE,
    MAP_ANSWERED,
};

/* These three ask the daemon for a map if there is none. */

/* If it answers, the caller owns the match's entries. */
enum map_result map_match(struct map *map, struct link *link, const struct host *host,
                          const char *partition, struct match *match, struct error *error);
/* Adds to the empty list `hosts` each host with an entry that is one label below `domains`. */
enum map_result map_hosts_under(struct map *map, struct link *link, const json_t *domains,
                                const char *partition, json_t *hosts, struct error *error);
/* Gives a number that is never 0, and changes with the config in force. */
enum map_result map_config_stamp(struct map *map, struct link *link, uint64_t *stamp,
                                 struct error *error);

/* Finds the bypass CAs that the paths end at. False if the socket must be asked. */
bool map_find_bypass(struct map *map, struct path_list paths, struct bypass_cas *found);
void map_drop(struct map *map);
/* Call in the child of a fork(). */
void map_forked(struct map *map);

/* Maps a memfd from the daemon, or returns NULL. Takes the descriptor, which may be -1. */
void *sealed_map(int fd, size_t *size);
