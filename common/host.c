#include "common/host.h"

#include <arpa/inet.h>
#include <string.h>

bool host_is_ascii(const char *text) {
    for (; *text; text++)
        if (*text & 0x80)
            return false;
    return true;
}

/* What each byte of a name becomes, or 0 if a name cannot hold it. */
#define LETTER(c) [c] = (c), [(c) - 'a' + 'A'] = (c)
#define SAME(c) [c] = (c)
static const char folded[256] = {
    LETTER('a'), LETTER('b'), LETTER('c'), LETTER('d'), LETTER('e'), LETTER('f'), LETTER('g'),
    LETTER('h'), LETTER('i'), LETTER('j'), LETTER('k'), LETTER('l'), LETTER('m'), LETTER('n'),
    LETTER('o'), LETTER('p'), LETTER('q'), LETTER('r'), LETTER('s'), LETTER('t'), LETTER('u'),
    LETTER('v'), LETTER('w'), LETTER('x'), LETTER('y'), LETTER('z'), SAME('0'),   SAME('1'),
    SAME('2'),   SAME('3'),   SAME('4'),   SAME('5'),   SAME('6'),   SAME('7'),   SAME('8'),
    SAME('9'),   SAME('-'),   SAME('_'),   SAME('.'),
};

static bool ipv6_canonicalize(const char *text, struct host *host) {
    char bare[INET6_ADDRSTRLEN];
    struct in6_addr address;
    if (text[0] == '[' && text[strlen(text) - 1] == ']')
        text++;
    size_t length = strcspn(text, "%]");
    if (length >= sizeof(bare))
        return false;
    memcpy(bare, text, length);
    bare[length] = '\0';
    if (inet_pton(AF_INET6, bare, &address) != 1)
        return false;
    inet_ntop(AF_INET6, &address, host->name, sizeof(host->name));
    host->length = strlen(host->name);
    host->is_address = true;
    return true;
}

static bool label_is_number(const char *label) {
    if (label[0] < '0' || label[0] > '9')
        return false;
    if (label[0] == '0' && label[1] == 'x')
        label += 2 + strspn(label + 2, "0123456789abcdef");
    else
        label += strspn(label, "0123456789");
    return *label == '.' || *label == '\0';
}

/* A URL parser reads up to four numbers, in any base, as an IPv4 address. */
static bool name_is_ipv4(const char *name) {
    int labels = 0;
    for (; name; name = host_parent(name))
        if (!label_is_number(name) || ++labels > 4)
            return false;
    return true;
}

static int refuse(const char *text, const char *cause, struct error *error) {
    return error_invalid(error, "\"%.80s\" is not a host name: %s", text, cause);
}

int host_canonicalize(const char *text, struct host *host, struct error *error) {
    size_t length = strnlen(text, sizeof(host->name));
    if (length > 1 && length < sizeof(host->name) && text[length - 1] == '.')
        length--;
    if (length == 0)
        return refuse(text, "it is empty", error);
    if (length > LIMIT_HOST)
        return refuse(text, "it is longer than 253 characters", error);

    /* Where the current label begins. */
    size_t label = 0;
    for (size_t i = 0; i < length; i++) {
        char c = folded[(unsigned char)text[i]];
        host->name[i] = c;
        if (c != '.' && c != 0)
            continue;
        if (c == 0 && ipv6_canonicalize(text, host))
            return 0;
        if (c == 0)
            return refuse(text, "only letters, digits, '-', '_' and '.' are allowed", error);
        if (i == label || i == length - 1)
            return refuse(text, "it has an empty label", error);
        if (i - label > LIMIT_LABEL)
            break;
        label = i + 1;
    }
    if (length - label > LIMIT_LABEL)
        return refuse(text, "a label is longer than 63 characters", error);
    host->name[length] = '\0';
    host->length = length;
    host->is_address = label_is_number(host->name + label) && name_is_ipv4(host->name);
    return 0;
}

bool host_is_within(const char *name, const char *domain) {
    size_t length = strlen(name);
    size_t domain_length = strlen(domain);
    if (length < domain_length)
        return false;
    const char *tail = name + length - domain_length;
    return (tail == name || tail[-1] == '.') && strcmp(tail, domain) == 0;
}

const char *host_parent(const char *name) {
    const char *dot = strchr(name, '.');
    return dot ? dot + 1 : NULL;
}
