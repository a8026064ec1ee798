/*
 * Looks hosts up as fast as it can, and holds each answer against the model in the file that
 * tests/e2e/store/test_index.py shares. Prints how many it checked.
 */
#include <fcntl.h>
#include <pinstore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    HOSTS = 16,
};

/* A host's versions count up. Every third is a removal; the others fill its pins. */
struct model {
    _Atomic uint32_t stop;
    /* Odd while the daemon may be down. */
    _Atomic uint32_t outages;
    struct {
        _Atomic uint32_t started, acknowledged;
    } hosts[HOSTS];
};

static bool answer_fits(const struct pinstore_entry *entry, uint32_t oldest, uint32_t newest) {
    if (!entry)
        return (oldest + 2) / 3 * 3 <= newest;
    uint32_t version;
    memcpy(&version, entry->pins[0].sha256, sizeof(version));
    for (size_t i = 0; i < entry->pin_count * sizeof(entry->pins[0]); i += sizeof(version))
        if (memcmp((const char *)entry->pins + i, &version, 3) != 0)
            return false;
    return version >= oldest && version <= newest && entry->pin_count == 1 + version % 4;
}

int main(int argc, char **argv) {
    struct model *model = mmap(NULL, sizeof(*model), PROT_READ, MAP_SHARED,
                               argc > 1 ? open(argv[1], O_RDONLY) : -1, 0);
    struct pinstore *store = pinstore_new();
    unsigned long checked = 0;
    bool sound = model != MAP_FAILED;
    for (unsigned i = 0; sound && !model->stop; i = (i + 1) % HOSTS) {
        char host[32];
        struct pinstore_entry *entry;
        snprintf(host, sizeof(host), "www.host%u.example", i);
        uint32_t outages = model->outages, oldest = model->hosts[i].acknowledged;
        int result = pinstore_lookup(store, host, &entry);
        uint32_t newest = model->hosts[i].started;
        sound = result < 0 ? outages % 2 || outages != model->outages
                           : answer_fits(entry, oldest, newest);
        if (!sound)
            printf("%s: result %d, for versions %u to %u. %s\n", host, result, oldest, newest,
                   pinstore_error(store));
        checked += result >= 0;
        pinstore_entry_free(entry);
    }
    printf("%lu\n", checked);
    pinstore_free(store);
    return !sound;
}
