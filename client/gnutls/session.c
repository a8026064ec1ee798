#include "client/gnutls/session.h"

#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct session *buckets[1021];

void sessions_lock(void) {
    pthread_mutex_lock(&lock);
}

void sessions_unlock(void) {
    pthread_mutex_unlock(&lock);
}

__attribute__((constructor)) static void forks_watch(void) {
    pthread_atfork(sessions_lock, sessions_unlock, sessions_unlock);
}

static struct session **place_of(gnutls_session_t gnutls) {
    struct session **place = &buckets[(uintptr_t)gnutls % COUNT_OF(buckets)];
    while (*place && (*place)->gnutls != gnutls)
        place = &(*place)->next;
    return place;
}

bool session_add(gnutls_session_t gnutls, struct pinstore *store) {
    /* An earlier one at this address may have been freed by a call that passed us by. */
    struct session *stale = session_find(gnutls), *session = calloc(1, sizeof(*session));
    if (stale)
        session_remove(stale);
    if (!session)
        return false;
    session->gnutls = gnutls;
    session->store = store;
    sessions_lock();
    *place_of(gnutls) = session;
    sessions_unlock();
    return true;
}

struct session *session_find(gnutls_session_t gnutls) {
    sessions_lock();
    struct session *session = *place_of(gnutls);
    sessions_unlock();
    return session;
}

void session_remove(struct session *session) {
    sessions_lock();
    *place_of(session->gnutls) = session->next;
    sessions_unlock();
    buffer_free(&session->names.verified);
    buffer_free(&session->offered_chain);
    free(session);
}
