#include "common/ports.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"
#include "common/varlink.h"

static const char *const names[STARTTLS_COUNT] = {
    [STARTTLS_IMPLIED] = "",
    [STARTTLS_NONE] = "none",
    [STARTTLS_SMTP] = "smtp",
    [STARTTLS_IMAP] = "imap",
    [STARTTLS_POP3] = "pop3",
    [STARTTLS_FTP] = "ftp",
    [STARTTLS_LDAP] = "ldap",
    [STARTTLS_MYSQL] = "mysql",
    [STARTTLS_POSTGRES] = "postgres",
    [STARTTLS_XMPP] = "xmpp",
    [STARTTLS_XMPP_SERVER] = "xmpp-server",
};

_Static_assert(LIMIT_PORTS_TEXT >= LIMIT_PORTS * sizeof("65535/xmpp-server"), "all of them fit");

const char *starttls_name(enum starttls starttls) {
    return names[starttls];
}

bool starttls_find(const char *name, enum starttls *starttls) {
    for (enum starttls each = STARTTLS_NONE; each < STARTTLS_COUNT; each++) {
        if (strcasecmp(name, names[each]) == 0) {
            *starttls = each;
            return true;
        }
    }
    return false;
}

int port_set_add(struct port_set *set, struct port port, struct error *error) {
    size_t place = 0;
    while (place < set->count && set->items[place].number < port.number)
        place++;
    if (place < set->count && set->items[place].number == port.number) {
        if (port.starttls != STARTTLS_IMPLIED)
            set->items[place] = port;
        return 0;
    }
    if (set->count == LIMIT_PORTS)
        return error_set(error, ERROR_LIMIT, "there are more ports than the limit of %d",
                         LIMIT_PORTS);
    memmove(&set->items[place + 1], &set->items[place], (set->count - place) * sizeof(port));
    set->items[place] = port;
    set->count++;
    return 0;
}

void port_set_add_text(struct port_set *set, const char *text) {
    struct ports_text copy;
    struct error ignored;
    snprintf(copy.text, sizeof(copy.text), "%s", text);
    char *rest = copy.text;
    for (char *word; (word = strsep(&rest, " "));) {
        int64_t number;
        enum starttls starttls = STARTTLS_IMPLIED;
        if (!text_to_number(strsep(&word, "/"), UINT16_MAX, &number) || number == 0)
            continue;
        if (word)
            starttls_find(word, &starttls);
        port_set_add(set, (struct port){(int)number, starttls}, &ignored);
    }
}

struct ports_text ports_format(const struct port_set *set) {
    struct ports_text out = {""};
    for (const struct port *port = set->items; port < set->items + set->count; port++) {
        size_t length = strlen(out.text);
        snprintf(out.text + length, sizeof(out.text) - length, "%s%d%s%s", length ? " " : "",
                 port->number, port->starttls == STARTTLS_IMPLIED ? "" : "/",
                 names[port->starttls]);
    }
    return out;
}

static bool port_put(const struct port *port, json_t *numbers, json_t *protocols) {
    char key[16];
    snprintf(key, sizeof(key), "%d", port->number);
    if (json_array_append_new(numbers, json_integer(port->number)) < 0)
        return false;
    return port->starttls == STARTTLS_IMPLIED ||
           json_object_set_new(protocols, key, json_string(names[port->starttls])) == 0;
}

bool ports_to_json(const char *text, json_t *object) {
    if (!*text)
        return true;
    struct port_set set = {0};
    port_set_add_text(&set, text);
    json_t *numbers = json_array(), *protocols = json_object();
    bool whole = json_object_set(object, "ports", numbers) == 0;
    for (size_t i = 0; whole && i < set.count; i++)
        whole = port_put(&set.items[i], numbers, protocols);
    if (whole && json_object_size(protocols) > 0)
        whole = json_object_set(object, "starttls", protocols) == 0;
    json_decref(numbers);
    json_decref(protocols);
    return whole;
}

static int numbers_read(const json_t *numbers, struct port_set *set, struct error *error) {
    static const char fault[] = "\"ports\" must be a list of numbers from 1 to 65535, as in [443]";
    if (numbers && !json_is_null(numbers) && !json_is_array(numbers))
        return error_invalid(error, "%s", fault);
    for (size_t i = 0; i < json_array_size(numbers); i++) {
        json_int_t number = json_integer_value(json_array_get(numbers, i));
        if (number < 1 || number > UINT16_MAX)
            return error_invalid(error, "%s", fault);
        if (port_set_add(set, (struct port){(int)number}, error) < 0)
            return -1;
    }
    return 0;
}

static int protocol_read(const char *key, const json_t *name, struct port_set *set,
                         struct error *error) {
    int64_t number = 0;
    struct port *port = set->items;
    if (!text_to_number(key, UINT16_MAX, &number))
        number = 0;
    while (port < set->items + set->count && port->number != number)
        port++;
    if (port == set->items + set->count)
        return error_invalid(error, "\"starttls\" names \"%.20s\", which is not in \"ports\"", key);
    if (!json_is_c_string(name) || !starttls_find(json_string_value(name), &port->starttls))
        return error_invalid(error, "\"starttls\" of port %d must be " STARTTLS_NAMES,
                             port->number);
    return 0;
}

int ports_from_json(const json_t *object, struct ports_text *text, struct error *error) {
    struct port_set set = {0};
    json_t *protocols = json_object_get(object, "starttls");
    if (numbers_read(json_object_get(object, "ports"), &set, error) < 0)
        return -1;
    if (protocols && !json_is_null(protocols) && !json_is_object(protocols))
        return error_invalid(error, "\"starttls\" must be an object, as in {\"2525\":\"smtp\"}");
    for (void *at = json_object_iter(protocols); at; at = json_object_iter_next(protocols, at))
        if (protocol_read(json_object_iter_key(at), json_object_iter_value(at), &set, error) < 0)
            return -1;
    *text = ports_format(&set);
    return 0;
}
