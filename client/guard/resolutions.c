#include "client/guard/resolutions.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "client/base/ordering.h"

enum {
    MOST_RESOLUTIONS = 1024,
    RESULT_SLOTS = 251,
    NAME_SIZE = 254,
};

/* An IPv4 address is held as IPv6 maps it. A port of 0 stands for a lookup that named none. */
struct destination {
    struct in6_addr address;
    uint16_t port;
};

/* One name has resolved to one destination. None is ever dropped: the program may have kept it. */
static struct resolution {
    /* It is set last, and then the destination and the name stay. */
    atomic_bool is_ready;
    /* Another name has the destination too, and there was no room to say which. */
    atomic_bool is_contested;
    /* With no port of its own: the one that the latest lookup was used for, or 0. */
    atomic_uint port_in_use;
    struct destination destination;
    /* In lower case. It is "" if the program gave the address in numbers. */
    char name[NAME_SIZE];
} resolutions[MOST_RESOLUTIONS];
static atomic_uint resolutions_used;

/* The addresses in getaddrinfo()'s live results. Most programs hand one straight to connect(). */
static struct result_slot {
    const struct sockaddr *_Atomic address;
    const struct resolution *_Atomic resolution;
} results[RESULT_SLOTS];

/*
 * The name of this thread's latest lookup, until the thread connects anywhere or forks; else NULL.
 * This model of thread-local memory never allocates, so a signal handler may use it.
 */
static _Thread_local const char *just_resolved __attribute__((tls_model("initial-exec")));

static void on_fork(void) {
    just_resolved = NULL;
}

__attribute__((constructor)) static void forks_watch(void) {
    pthread_atfork(NULL, on_fork, on_fork);
}

static void resolution_publish(struct resolution *resolution) {
    ordering_release(resolution);
    resolution->is_ready = true;
}

static bool resolution_is_ready(struct resolution *resolution) {
    if (!resolution->is_ready)
        return false;
    ordering_acquire(resolution);
    return true;
}

static void destination_set(struct destination *destination, int family, const void *address) {
    memset(destination, 0, sizeof(*destination));
    if (family == AF_INET6) {
        memcpy(&destination->address, address, sizeof(struct in6_addr));
        return;
    }
    destination->address.s6_addr[10] = 0xff;
    destination->address.s6_addr[11] = 0xff;
    memcpy(&destination->address.s6_addr[12], address, sizeof(struct in_addr));
}

/* False if it is no IP address. */
static bool destination_read(struct destination *destination, const struct sockaddr *address,
                             socklen_t size) {
    union {
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
    } copy = {.ipv6 = {0}};
    if (!address || size < sizeof(copy.ipv4))
        return false;
    memcpy(&copy, address, size < sizeof(copy) ? size : sizeof(copy));
    if (copy.ipv4.sin_family == AF_INET)
        destination_set(destination, AF_INET, &copy.ipv4.sin_addr);
    else if (copy.ipv6.sin6_family == AF_INET6)
        destination_set(destination, AF_INET6, &copy.ipv6.sin6_addr);
    else
        return false;
    destination->port = ntohs(copy.ipv4.sin_port);
    return true;
}

/* Whether one connection could be to both. */
static bool destinations_overlap(const struct destination *a, const struct destination *b) {
    if (memcmp(&a->address, &b->address, sizeof(a->address)) != 0)
        return false;
    return a->port == b->port || a->port == 0 || b->port == 0;
}

static void name_normalize(const char *given, char name[NAME_SIZE]) {
    size_t length = given ? strlen(given) : 0;
    if (length > 0 && given[length - 1] == '.')
        length--;
    if (length == 0 || length >= NAME_SIZE || strchr(given, ':') ||
        strspn(given, "0123456789.") >= length)
        length = 0;
    for (size_t i = 0; i < length; i++) {
        bool is_upper = given[i] >= 'A' && given[i] <= 'Z';
        name[i] = (char)(is_upper ? given[i] - 'A' + 'a' : given[i]);
    }
    name[length] = '\0';
}

/* Walks those that overlap a destination: NULL gives the first, and the end is NULL. */
static struct resolution *overlapping_next(const struct destination *destination,
                                           const struct resolution *previous) {
    size_t first = previous ? (size_t)(previous - resolutions) + 1 : 0;
    for (size_t i = first; i < resolutions_used && i < MOST_RESOLUTIONS; i++)
        if (resolution_is_ready(&resolutions[i]) &&
            destinations_overlap(&resolutions[i].destination, destination))
            return &resolutions[i];
    return NULL;
}

static void rivals_contest(const char *name, const struct destination *destination) {
    for (struct resolution *each = NULL; (each = overlapping_next(destination, each));)
        if (strcmp(each->name, name) != 0)
            each->is_contested = true;
}

/* NULL if there is no room. */
static const struct resolution *resolution_add(const char *name,
                                               const struct destination *destination) {
    for (struct resolution *each = NULL; (each = overlapping_next(destination, each));) {
        if (each->destination.port == destination->port && strcmp(each->name, name) == 0) {
            just_resolved = each->name;
            return each;
        }
    }
    unsigned place = MOST_RESOLUTIONS;
    if (resolutions_used < MOST_RESOLUTIONS)
        place = resolutions_used++;
    if (place >= MOST_RESOLUTIONS) {
        rivals_contest(name, destination);
        return NULL;
    }
    struct resolution *resolution = &resolutions[place];
    resolution->destination = *destination;
    memcpy(resolution->name, name, strlen(name) + 1);
    resolution_publish(resolution);
    just_resolved = resolution->name;
    return resolution;
}

static struct result_slot *slot_of(const struct sockaddr *address) {
    return &results[(uintptr_t)address % RESULT_SLOTS];
}

/* A result takes a slot only if it is free. Meanwhile the slot holds its own address. */
static void result_keep(const struct sockaddr *address, const struct resolution *resolution) {
    struct result_slot *slot = slot_of(address);
    const struct sockaddr *expected = slot->address == address ? address : NULL;
    if (!atomic_compare_exchange_strong(&slot->address, &expected, (const struct sockaddr *)slot))
        return;
    slot->resolution = resolution;
    slot->address = address;
}

void resolutions_add_list(const char *name, const struct addrinfo *list) {
    char normal[NAME_SIZE];
    struct destination destination;
    name_normalize(name, normal);
    just_resolved = NULL;
    for (const struct addrinfo *each = list; each; each = each->ai_next)
        if (destination_read(&destination, each->ai_addr, each->ai_addrlen))
            result_keep(each->ai_addr, resolution_add(normal, &destination));
}

void resolutions_add_host(const char *name, const struct hostent *host) {
    char normal[NAME_SIZE];
    struct destination destination;
    if (!host || (host->h_addrtype != AF_INET && host->h_addrtype != AF_INET6))
        return;
    name_normalize(name, normal);
    just_resolved = NULL;
    for (char **address = host->h_addr_list; address && *address; address++) {
        destination_set(&destination, host->h_addrtype, *address);
        resolution_add(normal, &destination);
    }
}

void resolutions_forget_list(const struct addrinfo *list) {
    for (const struct addrinfo *each = list; each; each = each->ai_next) {
        const struct sockaddr *expected = each->ai_addr;
        atomic_compare_exchange_strong(&slot_of(each->ai_addr)->address, &expected, NULL);
    }
}

/* The program has handed over one of getaddrinfo()'s own results, with its address unchanged. */
static const struct resolution *find_by_result(const struct sockaddr *address,
                                               const struct destination *destination) {
    const struct result_slot *slot = slot_of(address);
    if (slot->address != address)
        return NULL;
    const struct resolution *resolution = slot->resolution;
    if (!resolution || !destinations_overlap(&resolution->destination, destination))
        return NULL;
    return resolution;
}

static bool is_just_resolved(const struct destination *destination) {
    for (struct resolution *each = NULL; (each = overlapping_next(destination, each));)
        if (just_resolved && strcmp(each->name, just_resolved) == 0)
            return true;
    return false;
}

/*
 * A lookup with no port stands for the port that its thread connects to straight afterwards, at
 * each of its addresses. Later on, the program may have such an address from elsewhere.
 */
static void port_claim(const struct destination *destination) {
    const char *name = is_just_resolved(destination) ? just_resolved : NULL;
    just_resolved = NULL;
    for (size_t i = 0; name && i < resolutions_used && i < MOST_RESOLUTIONS; i++)
        if (resolution_is_ready(&resolutions[i]) && strcmp(resolutions[i].name, name) == 0)
            resolutions[i].port_in_use = destination->port;
}

/* The program has copied the address, so every lookup that gave it must have had the same name. */
static const struct resolution *find_by_destination(const struct destination *destination) {
    const struct resolution *first = overlapping_next(destination, NULL);
    const struct resolution *found = NULL;
    for (struct resolution *each = NULL; (each = overlapping_next(destination, each));) {
        if (!first || each->is_contested || strcmp(each->name, first->name) != 0)
            return NULL;
        if (each->destination.port != 0 || each->port_in_use == destination->port)
            found = each;
    }
    return found;
}

const char *resolutions_name_of(const struct sockaddr *address, socklen_t size) {
    struct destination destination;
    if (!destination_read(&destination, address, size))
        return NULL;
    port_claim(&destination);
    const struct resolution *resolution = find_by_result(address, &destination);
    if (!resolution)
        resolution = find_by_destination(&destination);
    if (!resolution || !*resolution->name)
        return NULL;
    return resolution->name;
}
