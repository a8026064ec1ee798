#include "client/cli/live/addresses.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/typed.h"
#include "common/text.h"
#include "formats/idna.h"

static bool address_parse(const char *text, struct address *address) {
    struct host host;
    struct in6_addr bytes;
    struct error ignored;
    if (host_canonicalize(text, &host, &ignored) < 0)
        return false;
    int family = strchr(host.name, ':') ? AF_INET6 : AF_INET;
    return inet_pton(family, host.name, &bytes) == 1 &&
           inet_ntop(family, &bytes, address->text, sizeof(address->text));
}

static int override_parse(struct buffer *overrides, char *rest, struct error *error) {
    struct override override = {.host.name = "*"};
    const char *name = strsep(&rest, ":"), *port = strsep(&rest, ":");
    if (!rest)
        return error_invalid(error, "it is not HOST:PORT:ADDRESS");
    if ((strcmp(name, "*") != 0 && idna_canonicalize(name, &override.host, error) < 0) ||
        typed_port(port, &override.port, error) < 0)
        return -1;
    for (char *address; (address = strsep(&rest, ","));) {
        if (!address_parse(text_trim(address), &override.address))
            return error_invalid(error, "\"%.60s\" is not an IP address", address);
        if (!buffer_append(overrides, &override, sizeof(override)))
            return error_memory(error);
    }
    return 0;
}

int overrides_add(struct buffer *overrides, const char *text, struct error *error) {
    /* To curl, a + means that the addresses may time out. */
    char *copy = strdup(text + (*text == '+'));
    int result = copy ? override_parse(overrides, copy, error) : error_memory(error);
    free(copy);
    return result < 0 ? error_prefix(error, "--resolve %.100s", text) : 0;
}

const struct override *overrides_next(const struct buffer *overrides, const struct override *item) {
    const struct override *first = (const struct override *)overrides->data;
    size_t next = item ? (size_t)(item - first) + 1 : 0;
    return next < overrides->length / sizeof(*first) ? first + next : NULL;
}

static void address_add(struct buffer *addresses, const struct address *address) {
    for (size_t at = 0; at < addresses->length; at += sizeof(*address))
        if (strcmp(addresses->data + at, address->text) == 0)
            return;
    buffer_append(addresses, address, sizeof(*address));
}

static bool overrides_apply(const struct buffer *overrides, const char *name, int port,
                            struct buffer *addresses) {
    for (const struct override *each = NULL; (each = overrides_next(overrides, each));)
        if (each->port == port && strcmp(each->host.name, name) == 0)
            address_add(addresses, &each->address);
    return addresses->length > 0 || addresses->failed;
}

static int address_compare(const void *a, const void *b) {
    int families = !!strchr(a, ':') - !!strchr(b, ':');
    return families ? families : strverscmp(a, b);
}

static int resolver_ask(const char *name, struct buffer *addresses, struct error *error) {
    struct addrinfo *found, hints = {.ai_socktype = SOCK_STREAM};
    /* RFC 6761 §6.3 */
    int code =
        getaddrinfo(host_is_within(name, "localhost") ? "localhost" : name, NULL, &hints, &found);
    if (code != 0)
        return error_invalid(error, "no address was found: %s", gai_strerror(code));
    for (const struct addrinfo *each = found; each; each = each->ai_next) {
        struct address address = {0};
        if (getnameinfo(each->ai_addr, each->ai_addrlen, address.text, sizeof(address.text), NULL,
                        0, NI_NUMERICHOST) == 0)
            address_add(addresses, &address);
    }
    freeaddrinfo(found);
    if (addresses->length == 0)
        return error_invalid(error, "no address was found");
    /* DNS rotates its answers. */
    qsort(addresses->data, addresses->length / sizeof(struct address), sizeof(struct address),
          address_compare);
    return 0;
}

static int family_keep(struct buffer *addresses, int family, struct error *error) {
    struct address *all = (struct address *)addresses->data;
    size_t kept = 0;
    for (size_t i = 0; i < addresses->length / sizeof(*all); i++)
        if ((strchr(all[i].text, ':') ? AF_INET6 : AF_INET) == family)
            all[kept++] = all[i];
    buffer_truncate(addresses, kept * sizeof(*all));
    if (kept == 0)
        return error_invalid(error, "no IPv%d address was found", family == AF_INET ? 4 : 6);
    return 0;
}

int addresses_find(const struct target *target, const struct buffer *overrides, int family,
                   struct buffer *addresses, struct error *error) {
    if (!overrides_apply(overrides, target->host.name, target->port, addresses) &&
        !overrides_apply(overrides, "*", target->port, addresses) &&
        resolver_ask(target->host.name, addresses, error) < 0)
        return -1;
    if (addresses->failed)
        return error_memory(error);
    return family == AF_UNSPEC ? 0 : family_keep(addresses, family, error);
}

/* Connecting a datagram socket only consults the routing table. */
bool address_lacks_route(const struct address *address, int port) {
    struct sockaddr_in6 peer = {.sin6_family = AF_INET6, .sin6_port = htons((uint16_t)port)};
    if (inet_pton(AF_INET6, address->text, &peer.sin6_addr) != 1)
        return false;
    int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno == EAFNOSUPPORT;
    bool lacks = connect(fd, (struct sockaddr *)&peer, sizeof(peer)) < 0 &&
                 (errno == ENETUNREACH || errno == EHOSTUNREACH || errno == EADDRNOTAVAIL);
    close(fd);
    return lacks;
}
