/* The adapter for Java, as a stub loads it. */
#include "client/guard/adapters/routes.h"
#include "client/java/attach.h"

EXPORTED const struct java_adapter pinstore_adapter_3 = {
    .base = {routes_join, routes_prepare},
    .attach = attach_once,
};
