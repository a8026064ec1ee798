#include "client/gnutls/session.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "client/base/table.h"

/* From gnutls_session_t to struct session. */
static struct table sessions;
/* Keeps a session from being freed between a thread's finding it and counting its reference. */
static struct lock removal_lock = LOCK_INITIALIZER;

/* One that another thread was changing can be neither believed nor freed. */
static void session_forked(void *value, void *context) {
    struct session *session = value;
    (void)context;
    if (!lock_recover(&session->lock))
        return;
    session->stage = STAGE_REFUSED;
    session->leaf_mark = 0;
    session->postponed_for = NULL;
    session->references++;
}

static void on_fork_child(void) {
    lock_recover(&removal_lock);
    table_each(&sessions, session_forked, NULL);
}

__attribute__((constructor)) static void forks_watch(void) {
    pthread_atfork(NULL, NULL, on_fork_child);
}

struct session *session_add(gnutls_session_t gnutls, struct pinstore *store) {
    struct session *session = malloc(sizeof(*session));
    if (!session)
        return NULL;
    *session = (struct session){
        .gnutls = gnutls, .store = store, .references = 1, .lock = LOCK_INITIALIZER};
    lock_take(&removal_lock);
    bool is_added = table_put(&sessions, gnutls, session);
    lock_release(&removal_lock);
    if (is_added)
        return session;
    free(session);
    return NULL;
}

struct session *session_find(gnutls_session_t gnutls) {
    return table_get(&sessions, gnutls);
}

void secret_buffer_free(struct buffer *buffer) {
    if (buffer->data)
        explicit_bzero(buffer->data, buffer->length);
    buffer_free(buffer);
}

static void session_release(struct session *session) {
    /* Under the lock, since a program's ThreadSanitizer does not see the guard's atomics. */
    lock_take(&removal_lock);
    bool is_last = --session->references == 0;
    lock_release(&removal_lock);
    if (!is_last)
        return;
    names_free(&session->names);
    known_free(&session->known);
    known_free(&session->offered);
    secret_buffer_free(&session->deferred_offer);
    secret_buffer_free(&session->withheld);
    free(session);
}

void session_remove(struct session *session) {
    lock_take(&removal_lock);
    table_take(&sessions, session->gnutls);
    lock_release(&removal_lock);
    session_release(session);
}

void session_lock(struct session *session) {
    int outer_errno = errno;
    int outer_cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &outer_cancellation);
    lock_take(&session->lock);
    session->outer_errno = outer_errno;
    session->outer_cancellation = outer_cancellation;
}

void session_unlock(struct session *session) {
    int outer_errno = session->outer_errno;
    int outer_cancellation = session->outer_cancellation;
    lock_release(&session->lock);
    pthread_setcancelstate(outer_cancellation, NULL);
    errno = outer_errno;
}

bool session_set_sni(struct session *session, const void *name, size_t length) {
    char sni[sizeof(session->names.sni)];
    if (!name_map(name, length, sni))
        session->names.verified.failed = true;
    if (strcmp(sni, session->names.sni) == 0)
        return false;
    memcpy(session->names.sni, sni, sizeof(sni));
    return true;
}

/* "" if the item is neither a host's name nor its address. False if memory runs out. */
static bool item_read(const gnutls_typed_vdata_st *item, char name[NAME_SIZE]) {
    name[0] = '\0';
    if (item->data && item->type == GNUTLS_DT_DNS_HOSTNAME)
        return name_map(item->data, strlen((const char *)item->data), name);
    if (item->data && item->type == GNUTLS_DT_IP_ADDRESS && (item->size == 4 || item->size == 16))
        inet_ntop(item->size == 4 ? AF_INET : AF_INET6, item->data, name, NAME_SIZE);
    return true;
}

bool session_add_names(struct session *session, const gnutls_typed_vdata_st *data, unsigned count) {
    struct buffer *verified = &session->names.verified;
    size_t length = verified->length;
    for (unsigned i = 0; i < count; i++) {
        char name[NAME_SIZE];
        if (!item_read(&data[i], name))
            verified->failed = true;
        if (!list_has(verified, name))
            list_add(verified, name, strlen(name));
    }
    return verified->length > length || verified->failed;
}

/* The end of a certificate is its signature. */
static uint64_t mark_of(const gnutls_datum_t *leaf) {
    uint64_t mark = 0;
    if (leaf->size >= sizeof(mark))
        memcpy(&mark, leaf->data + leaf->size - sizeof(mark), sizeof(mark));
    return mark | 1;
}

void session_mark_leaf(struct session *session) {
    gnutls_datum_t leaf;
    session->leaf_mark = known_leaf(&session->known, &leaf) ? mark_of(&leaf) : 0;
    session->has_moved_data = false;
}

static void session_gather(void *value, void *context) {
    struct session *session = value;
    struct session_list *list = context;
    bool is_sought = list->credentials ? session->postponed_for == list->credentials
                                       : session->leaf_mark == mark_of(&list->leaf);
    if (!is_sought)
        return;
    if (buffer_append(&list->sessions, &value, sizeof(value))) {
        session->references++;
    } else if (list->credentials) {
        /* They must not be touched once they are freed. */
        session->postponed_for = NULL;
    }
}

static void sessions_gather(struct session_list *list) {
    lock_take(&removal_lock);
    table_each(&sessions, session_gather, list);
    lock_release(&removal_lock);
}

void sessions_find(gnutls_x509_crt_t leaf, struct session_list *list) {
    *list = (struct session_list){0};
    if (gnutls_x509_crt_export2(leaf, GNUTLS_X509_FMT_DER, &list->leaf) == 0)
        sessions_gather(list);
}

void sessions_find_postponed(gnutls_certificate_credentials_t credentials,
                             struct session_list *list) {
    *list = (struct session_list){.credentials = credentials};
    if (credentials)
        sessions_gather(list);
}

/* NULL past the last. */
static struct session *session_list_at(const struct session_list *list, size_t index) {
    void *session = NULL;
    if (index < list->sessions.length / sizeof(session))
        memcpy(&session, list->sessions.data + index * sizeof(session), sizeof(session));
    return session;
}

/* Needs the lock. A mark is short, and a renegotiation may have brought another certificate. */
static bool session_belongs(const struct session *session, const struct session_list *list) {
    gnutls_datum_t shown;
    return list->credentials ||
           (known_leaf(&session->known, &shown) && der_equal(&shown, &list->leaf));
}

bool session_list_any(const struct session_list *list,
                      bool (*test)(struct session *session, void *context), void *context) {
    struct session *session;
    bool is_found = false;
    for (size_t i = 0; !is_found && (session = session_list_at(list, i)); i++) {
        session_lock(session);
        is_found = session_belongs(session, list) && test(session, context);
        session_unlock(session);
    }
    return is_found;
}

void session_list_each(const struct session_list *list,
                       void (*visit)(struct session *session, void *context), void *context) {
    struct session *session;
    for (size_t i = 0; (session = session_list_at(list, i)); i++) {
        session_lock(session);
        if (session_belongs(session, list))
            visit(session, context);
        session_unlock(session);
    }
}

void session_list_free(struct session_list *list) {
    struct session *session;
    for (size_t i = 0; (session = session_list_at(list, i)); i++)
        session_release(session);
    buffer_free(&list->sessions);
    gnutls_free(list->leaf.data);
}
