/* The stores that a guard obeys, by the routes that have joined it. */
#pragma once

#include "client/guard/interface.h"
#include "client/store/handle.h"

bool routes_join(const struct route *route);
/* For a stub of the first interface, whose route has another function in place of peer_find. */
bool routes_join_1(const struct route *route);
void routes_prepare(void);
/* With any second store as its `also`. Never NULL once a route has joined. */
struct pinstore *routes_store(void);
/* Whether the machine's route is the only one, and its admin has since taken that file away. */
bool routes_are_unwanted(const char *wish);
/* Says once that this version of a program lacks something, and so is not covered. */
void routes_say_interface_lacks(const char *program, const char *what);
