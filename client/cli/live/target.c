#include "client/cli/live/target.h"

#include <string.h>

#include "client/cli/typed.h"

/* The first of each protocol gives its name and its port. */
static const struct scheme {
    const char *name;
    int port;
    enum starttls starttls;
} schemes[] = {
    {"https", 443, STARTTLS_NONE},         {"smtps", 465, STARTTLS_NONE},
    {"imaps", 993, STARTTLS_NONE},         {"smtp", 25, STARTTLS_SMTP},
    {"submission", 587, STARTTLS_SMTP},    {"imap", 143, STARTTLS_IMAP},
    {"postgres", 5432, STARTTLS_POSTGRES}, {"postgresql", 5432, STARTTLS_POSTGRES},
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

const char *starttls_name(enum starttls starttls) {
    return starttls == STARTTLS_NONE ? NULL : scheme_of(starttls)->name;
}

int starttls_parse(const char *name, enum starttls *starttls, struct error *error) {
    const struct scheme *scheme = scheme_named(name, strlen(name));
    if (!scheme || scheme->starttls == STARTTLS_NONE)
        return error_invalid(error, "--starttls takes smtp, imap or postgres, not \"%.40s\"", name);
    *starttls = scheme->starttls;
    return 0;
}

struct target target_make(const struct host *host, int port, enum starttls starttls) {
    for (size_t i = 0; starttls == STARTTLS_NONE && i < COUNT_OF(schemes); i++)
        if (schemes[i].port == port)
            starttls = schemes[i].starttls;
    return (struct target){*host, port ? port : scheme_of(starttls)->port, starttls};
}

static int url_parse(const char *text, enum starttls starttls, struct target *target,
                     struct error *error) {
    size_t length = strcspn(text, ":");
    const struct scheme *scheme = scheme_named(text, length);
    if (!scheme)
        return error_invalid(error,
                             "%.*s:// has no keys to pin; give https://, smtp://, smtps://, "
                             "imap://, imaps://, postgres:// or HOST:PORT",
                             (int)(length < 20 ? length : 20), text);
    if (starttls != STARTTLS_NONE && starttls != scheme->starttls)
        return error_invalid(error, "--starttls %s does not go with %s://", starttls_name(starttls),
                             scheme->name);
    if (typed_host(text, &target->host, &target->port, error) < 0)
        return -1;
    target->port = target->port ? target->port : scheme->port;
    target->starttls = scheme->starttls;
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
