#include "client/store/private_notes.h"

#include <pthread.h>
#include <string.h>

#include "client/include/pinstore.h"
#include "common/date.h"
#include "common/rule.h"
#include "common/shared/match.h"

enum {
    MOST_HOSTS = 10000,
    MOST_BYTES = 4 << 20,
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

bool private_notes_start(struct private_notes *notes) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (private_notes_are_on(notes))
        return true;
    pthread_once(&once, forks_watch);
    notes->records = json_object();
    if (!notes->records)
        return false;
    private_handles++;
    return true;
}

void private_notes_end(struct private_notes *notes) {
    if (!private_notes_are_on(notes))
        return;
    private_handles--;
    json_decref(notes->records);
    *notes = (struct private_notes){0};
}

struct note_key {
    char text[LIMIT_HOST + LIMIT_PARTITION + 2];
};

static struct note_key key_of(const char *host, const char *partition) {
    struct note_key key;
    snprintf(key.text, sizeof(key.text), "%s %s", host, partition);
    return key;
}

/* NULL if there is no such note, or it has expired. */
static const struct record *record_in_force(const json_t *note) {
    const struct record *record = (const struct record *)json_string_value(note);
    if (!record || rule_expired(record->expiration_date, date_now()))
        return NULL;
    return record;
}

static const struct record *record_match(const struct private_notes *notes, const char *host,
                                         const char *partition) {
    for (const char *name = host; name; name = host_parent(name)) {
        const json_t *note = json_object_get(notes->records, key_of(name, partition).text);
        const struct record *record = record_in_force(note);
        if (record && (name == host || (record->flags & RECORD_INCLUDE_SUBDOMAINS)))
            return record;
    }
    return NULL;
}

int private_notes_match(struct private_notes *notes, const struct host *host, const char *partition,
                        struct entry **entry, struct error *error) {
    notes_lock();
    const struct record *record = record_match(notes, host->name, partition);
    *entry = record ? record_copy(record, record) : NULL;
    notes_unlock();
    if (record && !*entry)
        return error_memory(error);
    return 0;
}

int private_notes_hosts_under(struct private_notes *notes, const json_t *domains, json_t *hosts,
                              struct error *error) {
    const char *key;
    json_t *note;
    int result = 0;
    notes_lock();
    json_object_foreach (notes->records, key, note) {
        const struct record *record = record_in_force(note);
        if (record && match_add_if_under(record_host(record), domains, hosts) < 0) {
            result = error_memory(error);
            break;
        }
    }
    notes_unlock();
    return result;
}

static void note_delete(struct private_notes *notes, const char *key) {
    notes->bytes -= json_string_length(json_object_get(notes->records, key));
    json_object_del(notes->records, key);
}

static void expired_delete(struct private_notes *notes) {
    void *next;
    for (void *at = json_object_iter(notes->records); at; at = next) {
        next = json_object_iter_next(notes->records, at);
        if (!record_in_force(json_object_iter_value(at)))
            note_delete(notes, json_object_iter_key(at));
    }
}

static bool has_room(const struct private_notes *notes, const char *key, size_t size) {
    const json_t *old = json_object_get(notes->records, key);
    if (!old && json_object_size(notes->records) >= MOST_HOSTS)
        return false;
    return notes->bytes - json_string_length(old) + size <= MOST_BYTES;
}

static int locked_put(struct private_notes *notes, const char *key, const struct buffer *record,
                      struct error *error) {
    if (!has_room(notes, key, record->length))
        expired_delete(notes);
    if (!has_room(notes, key, record->length))
        return error_set(error, ERROR_LIMIT,
                         "a private handle is at its limit of %d noted hosts, or %d MiB",
                         MOST_HOSTS, MOST_BYTES >> 20);
    size_t old_size = json_string_length(json_object_get(notes->records, key));
    json_t *note = json_stringn_nocheck(record->data, record->length);
    if (json_object_set_new_nocheck(notes->records, key, note) < 0)
        return error_memory(error);
    notes->bytes += record->length - old_size;
    return 0;
}

int private_notes_put(struct private_notes *notes, const struct entry *entry, struct error *error) {
    struct buffer record = {0};
    if (!records_append(&record, entry))
        return error_memory(error);
    notes_lock();
    int result = locked_put(notes, key_of(entry->host, entry->partition).text, &record, error);
    notes_unlock();
    buffer_free(&record);
    return result;
}

bool private_notes_remove(struct private_notes *notes, const char *host, const char *partition) {
    struct note_key key = key_of(host, partition);
    notes_lock();
    bool was_in_force = record_in_force(json_object_get(notes->records, key.text)) != NULL;
    note_delete(notes, key.text);
    notes_unlock();
    return was_in_force;
}
