/* Where `pinstore verify` asks an entry's host. Ports play no part in a verdict. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#include "common/error.h"
#include "common/limit.h"

/* What is spoken before TLS begins. */
enum starttls {
    /* What is usual on the port. */
    STARTTLS_IMPLIED,
    STARTTLS_NONE,
    STARTTLS_SMTP,
    STARTTLS_IMAP,
    STARTTLS_POP3,
    STARTTLS_FTP,
    STARTTLS_LDAP,
    STARTTLS_MYSQL,
    STARTTLS_POSTGRES,
    STARTTLS_XMPP,
    STARTTLS_XMPP_SERVER,
    STARTTLS_COUNT,
};

#define STARTTLS_NAMES "smtp, imap, pop3, ftp, ldap, mysql, postgres, xmpp, xmpp-server or none"

struct port {
    int number;
    enum starttls starttls;
};

/* In order of number. A zeroed one is empty. */
struct port_set {
    size_t count;
    struct port items[LIMIT_PORTS];
};

/* As an entry holds them: "443 2525/smtp". */
struct ports_text {
    char text[LIMIT_PORTS_TEXT];
};

/* "" for STARTTLS_IMPLIED. */
const char *starttls_name(enum starttls starttls);
/* False if no protocol has that name. */
bool starttls_find(const char *name, enum starttls *starttls);

/* A port that is there already takes the new protocol, unless that is STARTTLS_IMPLIED. */
int port_set_add(struct port_set *set, struct port port, struct error *error);
/* Adds those of a text that ports_format() made, as far as there is room. */
void port_set_add_text(struct port_set *set, const char *text);
struct ports_text ports_format(const struct port_set *set);

/* Gives an entry's object the fields ports and starttls, if need be. False if memory runs out. */
bool ports_to_json(const char *text, json_t *object);
/* Reads those fields. */
int ports_from_json(const json_t *object, struct ports_text *text, struct error *error);
