/* Java has no hook for a bystander, but it connects before it shakes hands. */
#pragma once

#include <stdbool.h>

/*
 * Call before connect(), with that one's return address. In a JVM that is to be guarded, it has the
 * adapter attach. False if the connection must not be made. Outside a JVM it is safe in a
 * signal handler.
 */
bool java_may_connect(const void *caller);
