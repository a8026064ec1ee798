#include "client/cli/live/schedule.h"

#include <pthread.h>
#include <string.h>

#include "client/cli/live/parallel.h"

enum {
    /* A proxy counts as one address. */
    MOST_AT_ADDRESS = 6,
    MOST_AT_PORT = 3,
};

/* Of an address, or of one port there. */
struct probe_load {
    int running;
    int timeouts;
    bool has_answered;
};

struct probe_turn {
    struct probe *probe;
    struct probe_load *address, *port;
    /* Its place among the probes of its port. */
    size_t rank;
};

struct schedule {
    struct probe_turn *turns;
    const struct probe_settings *route;
    SSL_CTX *context;
    /* Over every load. */
    pthread_mutex_t lock;
    pthread_cond_t has_changed;
};

/* Behind a proxy only the name tells one server from another. */
static int port_compare(const struct probe *a, const struct probe *b) {
    int order = strcmp(a->address.text, b->address.text);
    if (order == 0 && !*a->address.text)
        order = strcmp(a->target->host.name, b->target->host.name);
    return order != 0 ? order : a->target->port - b->target->port;
}

static int place_compare(const void *one, const void *other) {
    const struct probe_turn *a = one, *b = other;
    int order = port_compare(a->probe, b->probe);
    return order != 0 ? order : (a->probe > b->probe) - (a->probe < b->probe);
}

static int rank_compare(const void *one, const void *other) {
    const struct probe_turn *a = one, *b = other;
    return a->rank != b->rank ? (a->rank > b->rank) - (a->rank < b->rank) : place_compare(a, b);
}

/* The order goes round the ports, so that the threads do not all wait for one of them. */
static void turns_arrange(struct probe_turn *turns, size_t count, struct probe_load *loads) {
    qsort(turns, count, sizeof(*turns), place_compare);
    for (size_t i = 0; i < count; i++) {
        const struct probe *own = turns[i].probe, *earlier = i > 0 ? turns[i - 1].probe : NULL;
        bool shares_address = earlier && strcmp(earlier->address.text, own->address.text) == 0;
        bool shares_port = earlier && port_compare(earlier, own) == 0;
        turns[i].address = shares_address ? turns[i - 1].address : loads++;
        turns[i].port = shares_port ? turns[i - 1].port : loads++;
        turns[i].rank = shares_port ? turns[i - 1].rank + 1 : 0;
    }
    qsort(turns, count, sizeof(*turns), rank_compare);
}

/* To wait for it again under each of a hundred names would take an hour. */
static bool is_dead(const struct probe_load *port) {
    return !port->has_answered && port->timeouts >= MOST_AT_PORT;
}

static bool must_wait(const struct probe_turn *turn) {
    const struct probe_load *port = turn->port;
    if (is_dead(port))
        return false;
    if (port->running + (port->has_answered ? 0 : port->timeouts) >= MOST_AT_PORT)
        return true;
    return turn->address->running >= MOST_AT_ADDRESS;
}

/* False if the port is not worth another try. */
static bool turn_begin(struct schedule *schedule, const struct probe_turn *turn) {
    pthread_mutex_lock(&schedule->lock);
    while (must_wait(turn))
        pthread_cond_wait(&schedule->has_changed, &schedule->lock);
    bool begins = !is_dead(turn->port);
    if (begins) {
        turn->address->running++;
        turn->port->running++;
    }
    pthread_mutex_unlock(&schedule->lock);
    return begins;
}

static void turn_end(struct schedule *schedule, const struct probe_turn *turn) {
    pthread_mutex_lock(&schedule->lock);
    turn->address->running--;
    turn->port->running--;
    if (turn->probe->met_silence)
        turn->port->timeouts++;
    else
        turn->port->has_answered = true;
    pthread_cond_broadcast(&schedule->has_changed);
    pthread_mutex_unlock(&schedule->lock);
}

static void turn_run(size_t number, void *context) {
    struct schedule *schedule = context;
    const struct probe_turn *turn = &schedule->turns[number];
    if (!turn_begin(schedule, turn)) {
        error_invalid(&turn->probe->error, "it timed out under %d other names, and was not asked",
                      MOST_AT_PORT);
        return;
    }
    probe_run(turn->probe, schedule->route, schedule->context);
    turn_end(schedule, turn);
}

bool schedule_run(struct probe *probes, size_t count, const struct probe_settings *route,
                  SSL_CTX *context) {
    struct schedule schedule = {calloc(count + 1, sizeof(struct probe_turn)), route, context,
                                PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER};
    struct probe_load *loads = calloc(2 * count + 1, sizeof(*loads));
    bool has_room = schedule.turns && loads;
    if (has_room) {
        for (size_t i = 0; i < count; i++)
            schedule.turns[i].probe = &probes[i];
        turns_arrange(schedule.turns, count, loads);
        parallel_run(count, turn_run, &schedule, "Asking servers");
    }
    free(schedule.turns);
    free(loads);
    return has_room;
}
