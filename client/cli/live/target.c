#include "client/cli/live/target.h"

#include <string.h>

#include "client/cli/typed.h"

/* The first of each protocol gives its usual port. */
static const struct scheme {
    const char *name;
    int port;
    enum starttls starttls;
} schemes[] = {
    {"https", 443, STARTTLS_NONE},
    {"smtps", 465, STARTTLS_NONE},
    {"imaps", 993, STARTTLS_NONE},
    {"pop3s", 995, STARTTLS_NONE},
    {"ftps", 990, STARTTLS_NONE},
    {"ldaps", 636, STARTTLS_NONE},
    {"xmpps", 5223, STARTTLS_NONE},
    {"smtp", 25, STARTTLS_SMTP},
    {"submission", 587, STARTTLS_SMTP},
    {"imap", 143, STARTTLS_IMAP},
    {"pop3", 110, STARTTLS_POP3},
    {"ftp", 21, STARTTLS_FTP},
    {"ldap", 389, STARTTLS_LDAP},
    {"mysql", 3306, STARTTLS_MYSQL},
    {"mariadb", 3306, STARTTLS_MYSQL},
    {"postgres", 5432, STARTTLS_POSTGRES},
    {"postgresql", 5432, STARTTLS_POSTGRES},
    {"xmpp", 5222, STARTTLS_XMPP},
    {"xmpp-server", 5269, STARTTLS_XMPP_SERVER},
};

static const struct scheme *scheme_named(const char *name, size_t length) {
    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (strlen(schemes[i].name) == length && strncasecmp(name, schemes[i].name, length) == 0)
            return &schemes[i];
    return NULL;
}

static const struct scheme *scheme_of(enum starttls starttls) {
    const struct scheme *scheme = schemes;
    while (scheme->starttls != starttls)
        scheme++;
    return scheme;
}

static const struct scheme *scheme_at(int port) {
    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (schemes[i].port == port)
            return &schemes[i];
    return NULL;
}

bool port_is_well_known(int number) {
    return scheme_at(number) != NULL;
}

static enum starttls starttls_implied(int port) {
    return scheme_at(port) ? scheme_at(port)->starttls : STARTTLS_NONE;
}

int starttls_parse(const char *name, enum starttls *starttls, struct error *error) {
    const struct scheme *scheme = scheme_named(name, strlen(name));
    if (starttls_find(name, starttls))
        return 0;
    if (!scheme || scheme->starttls == STARTTLS_NONE)
        return error_invalid(error, "the protocol before TLS is " STARTTLS_NAMES ", not \"%.40s\"",
                             name);
    *starttls = scheme->starttls;
    return 0;
}

struct target target_make(const struct host *host, int port, enum starttls starttls) {
    bool is_bare = port == 0 && starttls == STARTTLS_IMPLIED;
    if (starttls == STARTTLS_IMPLIED)
        starttls = starttls_implied(port);
    return (struct target){*host, port ? port : scheme_of(starttls)->port, starttls, is_bare};
}

struct port target_port(const struct target *target) {
    if (target->starttls == STARTTLS_NONE && starttls_implied(target->port) == STARTTLS_NONE)
        return (struct port){target->port};
    return (struct port){target->port, target->starttls};
}

static int url_parse(const char *text, enum starttls starttls, struct target *target,
                     struct error *error) {
    size_t length = strcspn(text, ":");
    const struct scheme *scheme = scheme_named(text, length);
    if (!scheme)
        return error_invalid(error,
                             "%.*s:// has no keys to pin; give HOST:PORT, https://, or a scheme of "
                             "smtp, imap, pop3, ftp, ldap, xmpp, mysql or postgres",
                             (int)(length < 20 ? length : 20), text);
    if (starttls != STARTTLS_IMPLIED && starttls != scheme->starttls)
        return error_invalid(error, "--starttls %s does not go with %s://", starttls_name(starttls),
                             scheme->name);
    if (typed_host(text, &target->host, &target->port, error) < 0)
        return -1;
    target->port = target->port ? target->port : scheme->port;
    target->starttls = scheme->starttls;
    target->is_bare = false;
    return 0;
}

int target_parse(const char *text, enum starttls starttls, struct target *target,
                 struct error *error) {
    text += strspn(text, " \t");
    if (strncmp(text + strcspn(text, ":/"), "://", 3) == 0)
        return url_parse(text, starttls, target, error);
    struct host host;
    int port;
    char *authority = strndup(text, strcspn(text, "/?#"));
    int result = authority ? typed_host(authority, &host, &port, error) : error_memory(error);
    if (result == 0)
        *target = target_make(&host, port, starttls);
    free(authority);
    return result;
}

struct target_text target_format(const char *host, int port) {
    struct target_text out;
    snprintf(out.text, sizeof(out.text), strchr(host, ':') ? "[%.253s]:%hu" : "%.253s:%hu", host,
             (unsigned short)port);
    return out;
}
