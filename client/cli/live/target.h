/* A live server as people name it: a URL, HOST, HOST:PORT or HOST/PATH. */
#pragma once

#include "common/host.h"

/* What is spoken before TLS begins. */
enum starttls {
    STARTTLS_NONE,
    STARTTLS_SMTP,
    STARTTLS_IMAP,
    STARTTLS_POSTGRES,
};

struct target {
    struct host host;
    int port;
    enum starttls starttls;
};

struct target_text {
    char text[LIMIT_HOST + sizeof("[]:65535")];
};

/* NULL for none. */
const char *starttls_name(enum starttls starttls);
int starttls_parse(const char *name, enum starttls *starttls, struct error *error);

/* A port of 0 is the protocol's own. With STARTTLS_NONE, a well-known port implies its protocol. */
struct target target_make(const struct host *host, int port, enum starttls starttls);
/* `starttls` is as for target_make(), and a URL's scheme must agree with it. */
int target_parse(const char *text, enum starttls starttls, struct target *target,
                 struct error *error);
/* HOST:PORT, with brackets round an IPv6 address. */
struct target_text target_format(const char *host, int port);
