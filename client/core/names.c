#include "client/core/names.h"

#include <arpa/inet.h>
#include <stdint.h>
#include <string.h>

void list_add(struct buffer *list, const void *text, size_t length) {
    if (length > 0 && length <= UINT8_MAX && !memchr(text, '\0', length) &&
        buffer_append(list, text, length))
        buffer_append(list, "", 1);
}

const char *list_next(const struct buffer *list, const char *item) {
    const char *next = item ? item + strlen(item) + 1 : list->data;
    return next && next < list->data + list->length ? next : NULL;
}

bool list_has(const struct buffer *list, const char *text) {
    for (const char *item = NULL; (item = list_next(list, item));)
        if (strcmp(item, text) == 0)
            return true;
    return false;
}

void leaf_add_address(struct leaf *leaf, const void *bytes, size_t size) {
    char text[INET6_ADDRSTRLEN];
    if ((size == 4 || size == 16) &&
        inet_ntop(size == 4 ? AF_INET : AF_INET6, bytes, text, sizeof(text)))
        list_add(&leaf->addresses, text, strlen(text));
}

void leaf_free(struct leaf *leaf) {
    buffer_free(&leaf->dns_names);
    buffer_free(&leaf->addresses);
    buffer_free(&leaf->common_names);
}

bool wildcard_domain(const char *name, struct host *domain) {
    struct error error;
    const char *parent = host_parent(name);
    return parent && memchr(name, '*', (size_t)(parent - name)) &&
           host_canonicalize(parent, domain, &error) == 0;
}

/* As lenient as the most lenient client: the '*' may be part of a label, and stand for any text. */
static bool name_covers(const char *name, const struct host *host) {
    struct host canonical;
    struct error error;
    if (!wildcard_domain(name, &canonical))
        return host_canonicalize(name, &canonical, &error) == 0 &&
               strcmp(canonical.name, host->name) == 0;
    const char *parent = host_parent(host->name);
    if (host->is_address || !parent || strcmp(parent, canonical.name) != 0)
        return false;
    size_t label = (size_t)(parent - 1 - host->name), before = strcspn(name, "*");
    const char *rest = name + before + 1;
    size_t after = strcspn(rest, ".");
    return before + after <= label && strncasecmp(name, host->name, before) == 0 &&
           strncasecmp(rest, host->name + label - after, after) == 0;
}

static bool list_covers(const struct buffer *list, const struct host *host) {
    for (const char *name = NULL; (name = list_next(list, name));)
        if (name_covers(name, host))
            return true;
    return false;
}

/* The common name counts only where there is no subjectAltName of the host's kind. */
bool leaf_bears(const struct leaf *leaf, const struct host *host) {
    const struct buffer *own_kind = host->is_address ? &leaf->addresses : &leaf->dns_names;
    return list_covers(&leaf->dns_names, host) || list_covers(&leaf->addresses, host) ||
           (own_kind->length == 0 && list_covers(&leaf->common_names, host));
}
