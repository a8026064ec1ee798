/* What a Java handshake has shown of a server, put to the core for its verdict. */
#pragma once

#include "client/java/helper.h"
#include "client/store/handle.h"

/* The program's own trust manager has accepted the server. */
struct java_handshake {
    jobject session, trust_manager;
    /* Or NULL: the name that was resolved for a socket whose session knows only the address. */
    jstring resolved_name;
    /* The program has the JDK hold the certificate against the host's name. */
    bool verifies_name;
};

/* Returns 1 to pass, 0 if not pinned, or a failure that it has put in words and logged. */
int server_judge(struct helper *helper, struct pinstore *store,
                 const struct java_handshake *handshake);
