#include "client/core/tls_peer.h"

#include <string.h>

/* The first bytes of a ClientHello's random may be the time. */
uint64_t handshake_id_of(const unsigned char random[32]) {
    uint64_t id;
    memcpy(&id, random + sizeof(id), sizeof(id));
    return id | 1;
}

void tls_peer_clear(struct tls_peer *peer) {
    hosts_free(&peer->hosts);
    leaf_free(&peer->leaf);
}

void tls_peer_search(struct tls_peer *peer) {
    if (peer->searched)
        return;
    peer->fault = peer->methods->search(peer);
    peer->searched = true;
}

void tls_peer_search_fully(struct tls_peer *peer) {
    if (peer->searched_fully || !peer->methods->search_fully)
        return;
    peer->fault = peer->methods->search_fully(peer);
    peer->searched_fully = true;
}

void tls_peer_anchor_sent(const struct tls_peer *peer, struct pool *pool) {
    if (!peer->evidence.verifies_nothing)
        return;
    for (size_t i = 1; i < pool->count; i++)
        if (hosts_admin_pinned(&peer->hosts, &pool->members[i].pin))
            pool->members[i].anchors |= ANCHOR_SENT;
}

struct validation tls_peer_validation(const struct tls_peer *peer) {
    struct validation validation = {VALIDATOR_GUARD, paths_list(&peer->evidence.paths)};
    if (peer->evidence.verifies_nothing)
        validation.validator = VALIDATOR_GUARD_ALONE;
    if (peer->leaf.present)
        validation.server_key = &peer->leaf.pin;
    return validation;
}

const char *tls_peer_path_fault(const struct tls_peer *peer) {
    return peer->fault ? peer->fault : "its certificate does not lead to a trusted CA";
}
