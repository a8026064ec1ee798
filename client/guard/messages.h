/* What the shim says on stderr, for a program that knows nothing of pinstore. */
#pragma once

#include "client/core/observer.h"

__attribute__((visibility("hidden"))) extern const struct observer messages_observer;
