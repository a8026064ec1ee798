/* Round trips and durable writes. Both servers get the same bare client, so only they differ. */
#include <jansson.h>
#include <poll.h>
#include <pthread.h>
#include <sqlite3.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "bench.h"

enum {
    TRIPS = 20000,
    CLIENTS = 32,
    NOTES = 20000,
    COMMITS = 2000,
    WRITE_ROUNDS = 3,
};

/* The next host that no store holds or is asked about. */
static int newcomer;

static void bytes_send(int fd, const void *data, size_t size) {
    REQUIRE(write(fd, data, size) == (ssize_t)size);
}

/* A reply this small arrives whole. */
static size_t reply_read(int fd, char reply[1024]) {
    ssize_t size = read(fd, reply, 1023);
    REQUIRE(size > 0);
    reply[size] = '\0';
    return (size_t)size;
}

static void lookup_trip(int fd, const struct query *query, char reply[1024]) {
    bytes_send(fd, reply,
               (size_t)sprintf(
                   reply, "{\"method\":\"io.pinstore.Lookup\",\"parameters\":{\"host\":\"%s\"}}",
                   query->name) +
                   1);
    reply_read(fd, reply);
}

static const char *expected_host(const struct query *query) {
    return strncmp(query->name, "cdn.", 4) == 0 ? query->name + 4 : query->name;
}

static bool pinstore_ask(int fd, const struct query *query) {
    char reply[1024];
    lookup_trip(fd, query, reply);
    return strstr(reply, query->answer < 0 ? "\"entry\":null" : expected_host(query));
}

static bool pinstore_parsed_ask(int fd, const struct query *query) {
    char reply[1024];
    lookup_trip(fd, query, reply);
    json_t *message = json_loads(reply, 0, NULL);
    const json_t *entry = json_object_get(json_object_get(message, "parameters"), "entry");
    const char *text = json_string_value(json_array_get(json_object_get(entry, "pins"), 1));
    struct pinstore_pin pin;
    bool right = text ? pinstore_pin_parse(text, &pin) == 0 && pin_number(&pin) == query->answer
                      : json_is_null(entry) && query->answer < 0;
    json_decref(message);
    return right;
}

/* MGET of the name and each superdomain. */
static bool redis_ask(int fd, const struct query *query) {
    char message[1024];
    int labels = 1;
    for (const char *c = query->name; *c; c++)
        labels += *c == '.';
    int size = sprintf(message, "*%d\r\n$4\r\nMGET\r\n", labels + 1);
    for (const char *name = query->name; name;
         name = strchr(name, '.') ? strchr(name, '.') + 1 : NULL)
        size += sprintf(message + size, "$%zu\r\n%s\r\n", strlen(name), name);
    bytes_send(fd, message, (size_t)size);
    reply_read(fd, message);
    const char *item = message + 4;
    for (int i = 0; i < labels; i++, item += 5) {
        struct value value;
        if (item[1] == '-')
            continue;
        memcpy(&value, item + 5, sizeof(value));
        if (i == 0 || value.include_subdomains)
            return pin_number(&value.pins[1]) == query->answer;
        item += sizeof(value) + 2;
    }
    return query->answer < 0;
}

static size_t note_format(int number, char *out) {
    char name[NAME_SIZE], live[PINSTORE_PIN_TEXT_SIZE], backup[PINSTORE_PIN_TEXT_SIZE];
    struct value value = host_value(number);
    host_name(number, name);
    pinstore_pin_format(&value.pins[0], live);
    return (size_t)sprintf(out,
                           "{\"method\":\"io.pinstore.Note\",\"parameters\":{\"host\":\"%s\","
                           "\"chainPins\":[\"%s\"],\"header\":"
                           "\"max-age=86400; pin-sha256=\\\"%s\\\"; pin-sha256=\\\"%s\\\"\"}}",
                           name, live, live, pinstore_pin_format(&value.pins[1], backup)) +
           1;
}

static size_t set_format(int number, char *out) {
    char name[NAME_SIZE];
    struct value value = host_value(number);
    host_name(number, name);
    char *end = out + sprintf(out, "*3\r\n$3\r\nSET\r\n$%zu\r\n%s\r\n$%zu\r\n", strlen(name), name,
                              sizeof(value));
    return (size_t)(stpcpy(mempcpy(end, &value, sizeof(value)), "\r\n") - out);
}

static void redis_fill(int fd, int hosts) {
    static char batch[1000 * 256];
    for (int first = 0; first < hosts; first += 1000) {
        size_t size = 0;
        for (int i = 0; i < 1000; i++)
            size += set_format(first + i, batch + size);
        bytes_send(fd, batch, size);
        for (size = 0; size < 1000 * strlen("+OK\r\n");)
            size += reply_read(fd, batch);
    }
}

/* Each client waits for its acknowledgement before it writes again. */
static double writes_per_second(const char *path, size_t (*format)(int number, char *out),
                                const char *acknowledgement) {
    struct pollfd clients[CLIENTS];
    char message[1024];
    int sent = 0;
    for (int i = 0; i < CLIENTS; i++)
        clients[i] = (struct pollfd){socket_connect(path), POLLIN, 0};
    double start = seconds_now();
    for (; sent < CLIENTS; sent++)
        bytes_send(clients[sent].fd, message, format(newcomer++, message));
    for (int acknowledged = 0; acknowledged < NOTES;) {
        REQUIRE(poll(clients, CLIENTS, 60000) > 0);
        for (int i = 0; i < CLIENTS; i++) {
            if (!clients[i].revents)
                continue;
            reply_read(clients[i].fd, message);
            REQUIRE(strstr(message, acknowledgement));
            acknowledged++;
            if (sent++ < NOTES)
                bytes_send(clients[i].fd, message, format(newcomer++, message));
        }
    }
    double rate = NOTES / (seconds_now() - start);
    for (int i = 0; i < CLIENTS; i++)
        close(clients[i].fd);
    return rate;
}

static void sqlite_insert(sqlite3_stmt *insert, int number) {
    char name[NAME_SIZE];
    struct value value = host_value(number);
    host_name(number, name);
    sqlite3_bind_text(insert, 1, name, -1, SQLITE_STATIC);
    sqlite3_bind_blob(insert, 2, &value, sizeof(value), SQLITE_STATIC);
    REQUIRE(sqlite3_step(insert) == SQLITE_DONE && sqlite3_reset(insert) == SQLITE_OK);
}

static sqlite3_stmt *sqlite_fill(int hosts) {
    sqlite3 *db;
    sqlite3_stmt *insert;
    REQUIRE(!sqlite3_open("peer.db", &db) &&
            !sqlite3_exec(db,
                          "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                          "CREATE TABLE hosts (host TEXT PRIMARY KEY, value BLOB) WITHOUT "
                          "ROWID; BEGIN",
                          NULL, NULL, NULL) &&
            !sqlite3_prepare_v2(db, "INSERT INTO hosts VALUES (?, ?)", -1, &insert, NULL));
    for (int i = 0; i < hosts; i++)
        sqlite_insert(insert, i);
    REQUIRE(!sqlite3_exec(db, "COMMIT; PRAGMA wal_checkpoint", NULL, NULL, NULL));
    return insert;
}

static void writes_measure(int hosts, struct sockets *result) {
    sqlite3_stmt *insert = sqlite_fill(hosts);
    sqlite3 *db = sqlite3_db_handle(insert);
    double samples[3][WRITE_ROUNDS];
    sync();
    for (int round = 0; round < WRITE_ROUNDS; round++) {
        samples[0][round] = writes_per_second("pinstore.sock", note_format, "\"noted\"");
        samples[1][round] = writes_per_second("redis.sock", set_format, "+OK");
        double start = seconds_now();
        for (int i = 0; i < COMMITS; i++)
            sqlite_insert(insert, newcomer++);
        samples[2][round] = COMMITS / (seconds_now() - start);
    }
    sqlite3_finalize(insert);
    sqlite3_close(db);
    result->pinstore_notes_per_second = median(samples[0], WRITE_ROUNDS);
    result->redis_sets_per_second = median(samples[1], WRITE_ROUNDS);
    result->sqlite_commits_per_second = median(samples[2], WRITE_ROUNDS);
}

static void *load_run(void *done) {
    for (int round = 0; round < WRITE_ROUNDS; round++)
        writes_per_second("pinstore.sock", note_format, "\"noted\"");
    *(atomic_bool *)done = true;
    return NULL;
}

static double p99_under_load(int fd) {
    static double samples[QUERIES];
    atomic_bool done = false;
    pthread_t load;
    size_t count = 0;
    REQUIRE(pthread_create(&load, NULL, load_run, &done) == 0);
    for (; !done && count < QUERIES; count++) {
        double start = seconds_now();
        REQUIRE(pinstore_ask(fd, &queries[count]));
        samples[count] = seconds_now() - start;
    }
    pthread_join(load, NULL);
    return percentile(samples, count, 0.99);
}

struct sockets sockets_measure(int hosts) {
    static bool (*const asks[])(int fd, const struct query *query) = {pinstore_ask,
                                                                      pinstore_parsed_ask,
                                                                      redis_ask};
    pid_t redis = redis_start();
    int fds[] = {socket_connect("pinstore.sock"), socket_connect("pinstore.sock"),
                 socket_connect("redis.sock")};
    double samples[3][ROUNDS];
    redis_fill(fds[2], hosts);
    for (int round = 0; round < ROUNDS; round++) {
        for (int peer = 0; peer < 3; peer++) {
            double start = seconds_now();
            for (int i = 0; i < TRIPS; i++)
                REQUIRE(asks[peer](fds[peer], &queries[round * TRIPS + i]));
            samples[peer][round] = (seconds_now() - start) / TRIPS;
        }
    }
    struct sockets result = {median(samples[0], ROUNDS), median(samples[1], ROUNDS),
                             median(samples[2], ROUNDS)};
    newcomer = 2 * hosts;
    writes_measure(hosts, &result);
    result.p99_under_load = p99_under_load(fds[0]);
    for (int peer = 0; peer < 3; peer++)
        close(fds[peer]);
    server_stop(redis);
    return result;
}
