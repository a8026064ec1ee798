#include "daemon/store/database_files.h"

#include <stdio.h>
#include <unistd.h>

struct sibling database_sibling(const struct database *database, const char *suffix) {
    struct sibling out;
    snprintf(out.path, sizeof(out.path), "%s%s", database->file, suffix);
    return out;
}

struct sibling database_free_kept_name(const struct database *database) {
    char suffix[32], log[sizeof(struct sibling) + 16];
    struct sibling kept;
    unsigned number = 0;
    do {
        snprintf(suffix, sizeof(suffix), DATABASE_KEPT "%u", ++number);
        kept = database_sibling(database, suffix);
        snprintf(log, sizeof(log), "%s" DATABASE_WAL, kept.path);
    } while (access(kept.path, F_OK) == 0 || access(log, F_OK) == 0);
    return kept;
}
