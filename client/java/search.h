/* Java's part in the search for valid paths. Its arrays are X509Certificate[], and each may be
 * NULL. */
#pragma once

#include "client/core/tls_peer.h"
#include "client/java/helper.h"

/* Fill in what there is, and leave the rest 0. */
struct java_search {
    struct helper *helper;
    jobject session;
    jobjectArray served;
    /* The anchors: the program's; its app's, in PEM; and whether the system's count. */
    jobjectArray own;
    struct buffer apps;
    bool with_system;

    struct pool pool;
    /* The CAs of SSL_CERT_FILE, or else of the system's bundle, in PEM. */
    struct buffer system;
    /* The first path that was validated. */
    jobjectArray first;
    /* The words of the first fault. */
    char fault[200];
};

/* Sets the anchors to those of the hosts' policies. */
void search_take_app_anchors(struct java_search *search, const struct peer_hosts *hosts);
/* Adds every valid path to the evidence. Returns what was wrong with a candidate, or NULL. */
const char *search_run(struct java_search *search, struct tls_peer *peer);
void search_end(struct java_search *search);
