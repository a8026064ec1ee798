#include "daemon/reports/caller.h"

#include <stdio.h>
#include <string.h>

#include "common/text.h"

struct program_text caller_program(const struct caller *caller) {
    char path[32], name[20];
    snprintf(name, sizeof(name), "%s", caller->program);
    snprintf(path, sizeof(path), "/proc/%d/comm", (int)caller->pid);
    FILE *file = fopen(path, "re");
    if (file) {
        char read[sizeof(name)] = "";
        if (fread(read, 1, sizeof(read) - 1, file) > 0)
            memcpy(name, read, sizeof(name));
        fclose(file);
    }
    struct program_text out;
    text_escape(out.text, sizeof(out.text), text_trim(name));
    return out;
}

bool caller_echoes(const struct caller *caller, const char *host, int topic,
                   struct echoes *echoes) {
    char key[sizeof(echoes->recent[0].key)] = "";
    if (!*caller->connection)
        return false;
    snprintf(key, sizeof(key), "%d %d %.64s %s", (int)caller->pid, topic, caller->connection, host);
    for (size_t i = 0; i < COUNT_OF(echoes->recent); i++)
        if (strcmp(echoes->recent[i].key, key) == 0)
            return true;
    memcpy(echoes->recent[echoes->count++ % COUNT_OF(echoes->recent)].key, key, sizeof(key));
    return false;
}
