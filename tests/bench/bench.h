/* pinstore beside its peers. docs/benchmark.md has the method. It runs in an empty folder. */
#pragma once

#include <pinstore.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/types.h>

#define REQUIRE(condition)                                                                         \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "bench: %s:%d: %s failed. %s\n", __FILE__, __LINE__,           \
                            #condition, pinstore_error(NULL)),                                     \
                    exit(1)))

enum {
    QUERIES = 1000000,
    NAME_SIZE = 44,
    ROUNDS = 7,
};

/* Every host's first pin is the hash of this. */
#define LIVE_KEY "the live key"

struct query {
    char name[NAME_SIZE];
    /* The number of the host whose entry applies, or -1. */
    int answer;
};

/* What a peer keeps for a host. */
struct value {
    struct pinstore_pin pins[2];
    int64_t pin_date, expiration_date;
    int64_t include_subdomains;
};

/* workload.c */
extern struct query *queries;
void host_name(int number, char name[NAME_SIZE]);
struct value host_value(int number);
/* The number that a host's second pin starts with. */
int pin_number(const void *pin);
/* Makes the queries, and writes the hosts to wget-hpkp. */
void workload_make(int hosts);
/* Seconds for one query, over all of them. Each answer must be right. */
double queries_time(bool (*ask)(const struct query *query));
double seconds_now(void);
double median(double *samples, size_t count);
double percentile(double *samples, size_t count, double fraction);

/* servers.c */
extern const char *build_folder;
/* Each returns once the server answers. */
pid_t daemon_start(void);
pid_t redis_start(void);
void server_stop(pid_t pid);
/* Runs pinstore with these two arguments, of which the second may be NULL. */
void command_run(const char *command, const char *argument);
int socket_connect(const char *path);
double resident_bytes(pid_t pid);

/* Each of these is seconds for one operation, unless it says otherwise. */
struct in_process {
    double pinstore, libwget, bare, lmdb;
    double pinstore_first, libwget_first;
};
struct in_process in_process_measure(int hosts);

struct sockets {
    double pinstore, pinstore_parsed, redis;
    double pinstore_notes_per_second, redis_sets_per_second, sqlite_commits_per_second;
    double p99_under_load;
};
struct sockets sockets_measure(int hosts);

/* The outsider's is 0 unless the benchmark runs as root. */
struct roles {
    double member, check, outsider;
};
struct roles roles_measure(int hosts);

/* All are made while the daemon is paused, so none can have made a round trip. */
struct handshakes {
    double plain, enforced, under_app, refused;
};
struct handshakes handshakes_measure(pid_t daemon);
