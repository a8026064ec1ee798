#include "client/core/names.h"

#include <arpa/inet.h>
#include <stdint.h>
#include <string.h>

void list_add(struct buffer *list, const void *text, size_t length) {
    if (length == 0 || length > UINT8_MAX || memchr(text, '\0', length))
        return;
    if (buffer_append(list, text, length))
        buffer_append(list, "", 1);
}

const char *list_next(const struct buffer *list, const char *item) {
    const char *next = item ? item + strlen(item) + 1 : list->data;
    if (!next || next >= list->data + list->length)
        return NULL;
    return next;
}

bool list_has(const struct buffer *list, const char *text) {
    for (const char *item = NULL; (item = list_next(list, item));)
        if (strcmp(item, text) == 0)
            return true;
    return false;
}

bool list_has_name(const struct buffer *list, const char *name) {
    for (const char *item = NULL; (item = list_next(list, item));)
        if (strcasecmp(item, name) == 0)
            return true;
    return false;
}

bool names_have(const struct names *names, const char *name) {
    return strcasecmp(names->sni, name) == 0 || list_has_name(&names->verified, name) ||
           list_has_name(&names->checked, name);
}

void names_free(struct names *names) {
    buffer_free(&names->verified);
    buffer_free(&names->checked);
}

void leaf_add_address(struct leaf *leaf, const void *bytes, size_t size) {
    char text[INET6_ADDRSTRLEN];
    if (size != sizeof(struct in_addr) && size != sizeof(struct in6_addr))
        return;
    int family = size == sizeof(struct in_addr) ? AF_INET : AF_INET6;
    if (inet_ntop(family, bytes, text, sizeof(text)))
        list_add(&leaf->addresses, text, strlen(text));
}

void leaf_free(struct leaf *leaf) {
    buffer_free(&leaf->dns_names);
    buffer_free(&leaf->addresses);
    buffer_free(&leaf->common_names);
}

bool leaf_is_partial(const struct leaf *leaf) {
    return leaf->dns_names.failed || leaf->addresses.failed || leaf->common_names.failed;
}

bool wildcard_domain(const char *name, struct host *domain) {
    struct error ignored;
    const char *parent = host_parent(name);
    if (!parent || !memchr(name, '*', (size_t)(parent - name)))
        return false;
    return host_canonicalize(parent, domain, &ignored) == 0;
}

/* As lenient as the most lenient client: the '*' may be part of a label, and stand for any text. */
static bool wildcard_label_covers(const char *wildcard, const char *name) {
    const char *suffix = strchr(wildcard, '*') + 1;
    size_t prefix_length = (size_t)(suffix - 1 - wildcard);
    size_t suffix_length = strcspn(suffix, ".");
    size_t label_length = strcspn(name, ".");
    if (prefix_length + suffix_length > label_length)
        return false;
    if (strncasecmp(wildcard, name, prefix_length) != 0)
        return false;
    return strncasecmp(suffix, name + label_length - suffix_length, suffix_length) == 0;
}

static bool name_covers(const char *name, const struct host *host) {
    struct host canonical;
    struct error ignored;
    if (wildcard_domain(name, &canonical)) {
        const char *parent = host_parent(host->name);
        if (host->is_address || !parent || strcmp(parent, canonical.name) != 0)
            return false;
        return wildcard_label_covers(name, host->name);
    }
    if (host_canonicalize(name, &canonical, &ignored) < 0)
        return false;
    return strcmp(canonical.name, host->name) == 0;
}

static bool list_covers(const struct buffer *list, const struct host *host) {
    for (const char *name = NULL; (name = list_next(list, name));)
        if (name_covers(name, host))
            return true;
    return false;
}

bool leaf_bears(const struct leaf *leaf, const struct host *host) {
    if (list_covers(&leaf->dns_names, host) || list_covers(&leaf->addresses, host))
        return true;
    /* The common name counts only where there is no subjectAltName of the host's kind. */
    const struct buffer *same_kind = host->is_address ? &leaf->addresses : &leaf->dns_names;
    return same_kind->length == 0 && list_covers(&leaf->common_names, host);
}

const char *name_mismatch_text(const struct host *host) {
    return host->is_address ? "IP address mismatch" : "hostname mismatch";
}
