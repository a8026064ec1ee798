#include "client/java/server.h"

#include <arpa/inet.h>
#include <string.h>

#include "client/core/judge.h"
#include "client/java/search.h"
#include "client/store/result.h"
#include "common/text.h"

enum {
    /* Of a GeneralName. */
    TAG_DNS_NAME = 2,
    TAG_IP_ADDRESS = 7,
};

struct java_server {
    struct tls_peer peer;
    struct helper *helper;
    const struct java_handshake *handshake;
    struct java_search search;
    /* What the search among the program's own CAs found wrong, or NULL. */
    const char *own_fault;
};

static void leaf_names_add(struct helper *helper, jbyteArray lines, struct buffer *list) {
    struct buffer text = helper_bytes_take(helper, lines);
    char *rest = text.data;
    for (const char *line; (line = strsep(&rest, "\n"));)
        list_add(list, line, strlen(line));
    buffer_free(&text);
}

static void leaf_read(struct helper *helper, jobject certificate, struct leaf *leaf) {
    struct buffer addresses = {0};
    leaf->present = helper_pin(helper, certificate, &leaf->pin);
    leaf_names_add(helper,
                   helper_object(helper, HELPER_ALTERNATIVE_NAMES, certificate, TAG_DNS_NAME),
                   &leaf->dns_names);
    leaf_names_add(helper, helper_object(helper, HELPER_COMMON_NAMES, certificate),
                   &leaf->common_names);
    leaf_names_add(helper,
                   helper_object(helper, HELPER_ALTERNATIVE_NAMES, certificate, TAG_IP_ADDRESS),
                   &addresses);
    for (const char *text = NULL; (text = list_next(&addresses, text));) {
        unsigned char bytes[16];
        if (inet_pton(AF_INET, text, bytes) == 1)
            leaf_add_address(leaf, bytes, 4);
        else if (inet_pton(AF_INET6, text, bytes) == 1)
            leaf_add_address(leaf, bytes, sizeof(bytes));
    }
    buffer_free(&addresses);
}

/* Rule 6. The JDK verifies the SNI name, and failing that the name that the socket was made with.
 */
static void names_fill(struct names *names, const char *sni, const char *peer_host, bool verifies) {
    struct host host;
    struct error ignored;
    snprintf(names->sni, sizeof(names->sni), "%s", sni);
    if (verifies) {
        list_add(&names->verified, sni, strlen(sni));
        if (strcasecmp(peer_host, sni) != 0)
            list_add(&names->verified, peer_host, strlen(peer_host));
    }
    if (host_canonicalize(peer_host, &host, &ignored) == 0 && host.is_address)
        snprintf(names->dialled.address, sizeof(names->dialled.address), "%.45s", host.name);
    else if (*peer_host)
        names->dialled.resolved_name = peer_host;
}

static int server_gather(struct java_server *server, struct pinstore *store) {
    struct helper *helper = server->helper;
    jobject session = server->handshake->session;
    struct names names = {0};
    int result;
    if (helper_array_length(helper, server->search.served) > 0)
        leaf_read(helper,
                  (*helper->jni)->GetObjectArrayElement(helper->jni, server->search.served, 0),
                  &server->peer.leaf);
    struct buffer sni =
        helper_bytes_take(helper, helper_object(helper, HELPER_SERVER_NAME, session));
    struct buffer peer =
        helper_bytes_take(helper, helper_object(helper, HELPER_PEER_HOST, session));
    struct buffer resolved =
        helper_bytes_take(helper,
                          helper_object(helper, HELPER_UTF8, server->handshake->resolved_name));
    if (!sni.data || !peer.data || !resolved.data) {
        result = result_memory();
    } else {
        names_fill(&names, sni.data, peer.data, server->handshake->verifies_name);
        if (*resolved.data)
            names.dialled.resolved_name = resolved.data;
        result = hosts_gather(store, &names, &server->peer.leaf, &server->peer.hosts);
    }
    names_free(&names);
    buffer_free(&sni);
    buffer_free(&peer);
    buffer_free(&resolved);
    return result;
}

/* Rule 4: a program that accepts a chain which leads to none of its CAs counts as verifying
 * nothing. */
static void own_search(struct java_server *server) {
    struct tls_peer *peer = &server->peer;
    struct java_search *search = &server->search;
    if (hosts_have_policy(&peer->hosts)) {
        search_take_app_anchors(search, &peer->hosts);
        server->own_fault = search_run(search, peer);
        return;
    }
    search->own = helper_object(server->helper, HELPER_ACCEPTED, server->handshake->trust_manager);
    if (helper_array_length(server->helper, search->own) > 0)
        server->own_fault = search_run(search, peer);
    peer->evidence.verifies_nothing = peer->evidence.paths.count == 0 && !server->own_fault;
}

static const char *server_search(struct tls_peer *peer) {
    struct java_server *server = (struct java_server *)peer;
    if (!peer->evidence.verifies_nothing)
        return server->own_fault;
    server->search.with_system = true;
    return search_run(&server->search, peer);
}

static json_t *text_of(struct helper *helper, enum helper_method method, jobject certificate) {
    char safe[LIMIT_NAME];
    struct buffer text = helper_bytes_take(helper, helper_object(helper, method, certificate));
    json_t *string = NULL;
    if (text.length > 0 && text.length <= LIMIT_CERTIFICATE)
        string = json_string(method == HELPER_PEM ? text.data
                                                  : text_escape(safe, sizeof(safe), text.data));
    buffer_free(&text);
    return string;
}

/* Adds the subjects of those certificates that have one of the pins; with NULL, of all. */
static void subjects_add(struct helper *helper, jobjectArray certificates,
                         const struct entry *entry, json_t *subjects) {
    JNIEnv *jni = helper->jni;
    for (jsize i = 0; i < helper_array_length(helper, certificates); i++) {
        jobject certificate = (*jni)->GetObjectArrayElement(jni, certificates, i);
        struct pin pin;
        if (helper_pin(helper, certificate, &pin) &&
            (!entry || pins_contain(entry->pins, entry->pin_count, &pin)))
            json_object_set_new(subjects, pin_format(&pin).text,
                                text_of(helper, HELPER_SUBJECT, certificate));
        (*jni)->DeleteLocalRef(jni, certificate);
    }
}

static json_t *pems_of(struct helper *helper, jobjectArray certificates) {
    JNIEnv *jni = helper->jni;
    json_t *list = json_array();
    for (jsize i = 0; i < helper_array_length(helper, certificates) && i < LIMIT_CHAIN; i++) {
        jobject certificate = (*jni)->GetObjectArrayElement(jni, certificates, i);
        json_array_append_new(list, text_of(helper, HELPER_PEM, certificate));
        (*jni)->DeleteLocalRef(jni, certificate);
    }
    return list;
}

static bool server_describe(struct tls_peer *peer, const struct host *host,
                            struct chain_details *details) {
    struct java_server *server = (struct java_server *)peer;
    struct helper *helper = server->helper;
    const struct java_search *search = &server->search;
    int port = helper_integer(helper, HELPER_PEER_PORT, server->handshake->session);
    (void)host;
    details->port = port > 0 && port <= UINT16_MAX ? port : 0;
    details->port_is_unknown = details->port == 0;
    details->served = pems_of(helper, search->served);
    if (search->first)
        details->validated = pems_of(helper, search->first);
    details->subjects = json_object();
    subjects_add(helper, search->first ? search->first : search->served, NULL, details->subjects);
    return details->served && details->subjects;
}

/* From the program's CAs, which are parsed already. */
static void server_name_pins(struct tls_peer *peer, const struct entry *entry, json_t *subjects) {
    struct java_server *server = (struct java_server *)peer;
    subjects_add(server->helper, server->search.own, entry, subjects);
}

static int gathered_judge(struct java_server *server) {
    struct tls_peer *peer = &server->peer;
    /* A name that could not be read might be the pinned one. */
    bool may_be_pinned = server->helper->failed || hosts_require_authentication(&peer->hosts);
    if (hosts_have_pins(&peer->hosts) || hosts_are_learning(&peer->hosts))
        own_search(server);
    if (server->helper->failed && may_be_pinned)
        return result_set(PINSTORE_ERROR_UNAVAILABLE,
                          "Java threw an exception while the server's certificates were read");
    return judge(peer);
}

int server_judge(struct helper *helper, struct pinstore *store,
                 const struct java_handshake *handshake) {
    static const struct tls_peer_methods methods = {.search = server_search,
                                                    .describe = server_describe,
                                                    .name_pins = server_name_pins};
    struct java_server *server = calloc(1, sizeof(*server));
    if (!server)
        return result_memory();
    server->peer.methods = &methods;
    server->peer.occasion = OCCASION_HANDSHAKE;
    server->helper = server->search.helper = helper;
    server->handshake = handshake;
    server->search.session = handshake->session;
    server->search.served = helper_object(helper, HELPER_SERVED, handshake->session);
    int result = server_gather(server, store);
    if (result == 0)
        result = gathered_judge(server);
    tls_peer_clear(&server->peer);
    search_end(&server->search);
    free(server);
    return result;
}
