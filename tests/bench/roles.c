/* An outsider's lookup and a check that passes, each against a member's lookup. */
#include <sys/stat.h>
#include <unistd.h>

#include "bench.h"

enum {
    NOBODY = 65534,
    /* A list must be within the limit on a file. */
    LIST_HOSTS = 100000,
};

static struct pinstore *member, *outsider;
static struct pinstore_pin chain[3];

static bool lookup_ask(struct pinstore *store, const struct query *query) {
    struct pinstore_entry *entry;
    int found = pinstore_lookup(store, query->name, &entry);
    bool right = found >= 0 && (entry ? pin_number(&entry->pins[1]) : -1) == query->answer;
    pinstore_entry_free(entry);
    return right;
}

static bool member_ask(const struct query *query) {
    return lookup_ask(member, query);
}

static bool outsider_ask(const struct query *query) {
    return lookup_ask(outsider, query);
}

static bool check_ask(const struct query *query) {
    return pinstore_check(member, query->name, chain, 3) == (query->answer >= 0);
}

/* An outsider sees no noted entries, so here the hosts are preloaded. */
static void list_write(int first, int hosts) {
    char path[64];
    snprintf(path, sizeof(path), "config/preload.d/%d.jsonl", first);
    FILE *file = fopen(path, "w");
    REQUIRE(file);
    for (int i = first; i < hosts && i < first + LIST_HOSTS; i++) {
        char name[NAME_SIZE], live[PINSTORE_PIN_TEXT_SIZE], backup[PINSTORE_PIN_TEXT_SIZE];
        struct value value = host_value(i);
        host_name(i, name);
        fprintf(file, "{\"host\":\"%s\",\"includeSubDomains\":%s,\"pins\":[\"%s\",\"%s\"]}\n", name,
                i % 2 ? "true" : "false", pinstore_pin_format(&value.pins[0], live),
                pinstore_pin_format(&value.pins[1], backup));
    }
    REQUIRE(fclose(file) == 0);
}

struct roles roles_measure(int hosts) {
    static bool (*const asks[])(const struct query *query) = {member_ask, check_ask, outsider_ask};
    double samples[3][ROUNDS] = {{0}};
    int peers = geteuid() == 0 ? 3 : 2;
    REQUIRE(mkdir("roles", 0755) == 0 && chmod("roles", 0755) == 0 && chdir("roles") == 0);
    REQUIRE(mkdir("config", 0755) == 0 && mkdir("config/preload.d", 0755) == 0);
    for (int first = 0; first < hosts; first += LIST_HOSTS)
        list_write(first, hosts);
    pid_t daemon = daemon_start();
    member = pinstore_new();
    outsider = pinstore_new();
    chain[2] = host_value(0).pins[0];
    chain[0].sha256[31] = chain[1].sha256[30] = 1;
    /* The role is that of the user who connected. */
    if (peers == 3)
        REQUIRE(seteuid(NOBODY) == 0 && outsider_ask(queries) &&
                pinstore_expire(outsider, "a") == PINSTORE_ERROR_DENIED && seteuid(0) == 0);
    for (int round = 0; round < ROUNDS; round++)
        for (int peer = 0; peer < peers; peer++)
            samples[peer][round] = queries_time(asks[peer]);
    pinstore_free(member);
    pinstore_free(outsider);
    server_stop(daemon);
    REQUIRE(chdir("..") == 0);
    return (struct roles){median(samples[0], ROUNDS), median(samples[1], ROUNDS),
                          median(samples[2], ROUNDS)};
}
