/* The rows of the sightings table: the bounded record of learn. */
#pragma once

#include <jansson.h>

#include "daemon/store/database.h"

/*
 * Adds an object's values, each a Sighting of the interface, and all or none from outsiders. An
 * equal row gains the count. Past a limit, one is dropped.
 */
int sightings_add(struct sql *sql, json_t *sightings, struct error *error);
/* A list of them, by host. */
json_t *sightings_list(struct database *database, struct error *error);
