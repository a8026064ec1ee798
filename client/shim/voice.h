/* What the shim says on stderr, for a program that knows nothing of pinstore. */
#pragma once

#include "client/lib/guard.h"

__attribute__((visibility("hidden"))) extern const struct observer voice_observer;
