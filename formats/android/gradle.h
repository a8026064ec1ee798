/* What a module's build.gradle or build.gradle.kts says in plain literals. It is never run. */
#pragma once

#include <jansson.h>

#include "common/buffer.h"
#include "common/error.h"

/* The scope of defaultConfig, and that of code which may alter any variant. */
#define GRADLE_DEFAULTS "defaultConfig"
#define GRADLE_ANYWHERE "*"
/* The key of placeholders whose very names are computed. */
#define GRADLE_ANY_PLACEHOLDER "${}"

/* A setting has its "line", and its "text" or the "variable" that holds it, unless it is computed.
 */
struct gradle {
    /*
     * From each flavor, build type or scope above to its settings. Their keys are targetSdk,
     * debuggable, dimension, initWith, ${PLACEHOLDER} and, for a resValue, @TYPE/NAME.
     */
    json_t *scopes;
    /* The names that it declares, as keys. */
    json_t *flavors, *types;
    /* From each variable to its setting. */
    json_t *variables;
    /* Settings that also have a "set", and as "part" its res, its manifest or its root. */
    json_t *source_paths;
    /* By its plugins. */
    bool is_application, is_library;
};

/* Call gradle_free() whatever the result. */
int gradle_parse(const char *path, const struct buffer *bytes, struct gradle *gradle,
                 struct error *error);
/* NULL if the scope does not set it. */
const json_t *gradle_setting(const struct gradle *gradle, const char *scope, const char *key);
/* NULL if only Gradle can tell. */
const char *gradle_text(const struct gradle *gradle, const json_t *setting);
void gradle_free(struct gradle *gradle);
