#include "client/core/private.h"

#include <string.h>

#include "client/core/observer.h"
#include "client/core/result.h"
#include "common/date.h"
#include "common/rule.h"

enum {
    HOSTS_MAX = 10000,
    BYTES_MAX = 4 << 20,
};

static _Atomic int private_handles;
/* Notes cannot be asked for again, so a fork() waits for this lock. A guard never has any. */
static pthread_mutex_t notes_mutex = PTHREAD_MUTEX_INITIALIZER;

static void notes_lock(void) {
    pthread_mutex_lock(&notes_mutex);
}

static void notes_unlock(void) {
    pthread_mutex_unlock(&notes_mutex);
}

static void forks_watch(void) {
    pthread_atfork(notes_lock, notes_unlock, notes_unlock);
}

int pinstore_impl_private_handles(void) {
    return private_handles;
}

bool private_is_on(const struct pinstore *store) {
    return store->private.notes || (observer && observer->in_private());
}

int pinstore_set_private(struct pinstore *store, int on) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    result_clear();
    if (!store)
        return result_memory();
    if (on && !store->private.notes) {
        pthread_once(&once, forks_watch);
        store->private.notes = json_object();
        if (!store->private.notes)
            return result_memory();
        private_handles++;
    } else if (!on) {
        private_drop(&store->private);
    }
    return 0;
}

void private_drop(struct private *private) {
    private_handles -= private->notes != NULL;
    json_decref(private->notes);
    *private = (struct private){0};
}

struct key {
    char text[LIMIT_HOST + LIMIT_PARTITION + 2];
};

static struct key key_of(const struct pinstore *store, const char *host) {
    struct key key;
    snprintf(key.text, sizeof(key.text), "%s %s", host, store->partition ? store->partition : "");
    return key;
}

/* NULL unless it is in force. */
static const struct record *record_of(const json_t *note) {
    const struct record *record = (const struct record *)json_string_value(note);
    return record && !rule_expired(record->expiration_date, date_now()) ? record : NULL;
}

int private_match(struct pinstore *store, const struct host *host, struct entry **entry,
                  struct error *error) {
    const struct record *record = NULL;
    notes_lock();
    for (const char *name = host->name; name && !record; name = host_parent(name)) {
        record = record_of(json_object_get(store->private.notes, key_of(store, name).text));
        if (record && name != host->name && !(record->flags & RECORD_INCLUDE_SUBDOMAINS))
            record = NULL;
    }
    *entry = record ? record_copy(record, record) : NULL;
    notes_unlock();
    return record && !*entry ? error_memory(error) : 0;
}

int private_below(struct pinstore *store, const json_t *domains, json_t *hosts) {
    json_t *notes = store->private.notes;
    int result = 0;
    notes_lock();
    for (void *at = json_object_iter(notes); result == 0 && at;
         at = json_object_iter_next(notes, at)) {
        const struct record *record = record_of(json_object_iter_value(at));
        result = record ? match_add_if_below(record_host(record), domains, hosts) : 0;
    }
    notes_unlock();
    return result;
}

static void note_delete(struct private *private, const char *key) {
    private->bytes -= json_string_length(json_object_get(private->notes, key));
    json_object_del(private->notes, key);
}

static bool has_room(const struct private *private, const char *key, size_t size) {
    const json_t *old = json_object_get(private->notes, key);
    return (old || json_object_size(private->notes) < HOSTS_MAX) &&
           private->bytes - json_string_length(old) + size <= BYTES_MAX;
}

static int locked_put(struct private *private, const char *key, const struct buffer *record,
                      struct error *error) {
    const char *each;
    json_t *note;
    void *next;
    if (!has_room(private, key, record->length))
        json_object_foreach_safe(private->notes, next, each, note) if (!record_of(note))
            note_delete(private, each);
    if (!has_room(private, key, record->length))
        return error_set(error, ERROR_LIMIT,
                         "a private handle is at its limit of %d noted hosts, or %d MiB", HOSTS_MAX,
                         BYTES_MAX >> 20);
    size_t old = json_string_length(json_object_get(private->notes, key));
    if (json_object_set_new_nocheck(private->notes, key,
                                    json_stringn_nocheck(record->data, record->length)) < 0)
        return error_memory(error);
    private->bytes += record->length - old;
    return 0;
}

int private_put(struct pinstore *store, const struct entry *entry, struct error *error) {
    struct entry marked = *entry;
    struct buffer record = {0};
    marked.origin = PRIVATE_ORIGIN;
    if (!records_append(&record, &marked))
        return error_memory(error);
    notes_lock();
    int result = locked_put(&store->private, key_of(store, entry->host).text, &record, error);
    notes_unlock();
    buffer_free(&record);
    return result;
}

bool private_remove(struct pinstore *store, const char *host) {
    struct key key = key_of(store, host);
    notes_lock();
    bool in_force = record_of(json_object_get(store->private.notes, key.text)) != NULL;
    note_delete(&store->private, key.text);
    notes_unlock();
    return in_force;
}
