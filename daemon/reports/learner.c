#include "daemon/reports/learner.h"

#include "common/date.h"
#include "common/openssl/certificate.h"
#include "common/varlink.h"
#include "daemon/reports/sightings.h"

enum {
    /* Different sightings in memory: enough to go to the disk at once, and the limits. */
    GATHERED_ENOUGH = 250,
    GATHERED_PER_USER = 2000,
    GATHERED_PER_SIDE = 4 * GATHERED_PER_USER,
};

static int flush_work(struct job *job, struct storage *storage) {
    return learner_flush((struct learner *)job, storage, &job->error);
}

void learner_start(struct learner *learner, uv_loop_t *loop, struct writer *writer) {
    deferral_start(&learner->deferral, loop, writer, flush_work);
}

/* The fields that tell one sighting from another. */
static json_t *identity_of(const struct sighting *sighting) {
    const struct caller *caller = &sighting->caller;
    return json_pack("{s:s, s:s, s:i, s:I, s:b, s:s, s:o}", "host", sighting->host, "partition",
                     sighting->partition, "port", sighting->port, "uid", (json_int_t)caller->uid,
                     "outsider", caller->outsider, "program", caller_program(caller).text,
                     "chainPins", pins_to_json(sighting->chain->pins, sighting->chain->count));
}

/* Counts a new sighting against its user, unless that user or their side is at the limit. */
static bool room_take(struct learner *learner, const struct caller *caller) {
    char user[16];
    snprintf(user, sizeof(user), "%u", (unsigned)caller->uid);
    if (!learner->user_counts)
        learner->user_counts = json_object();
    json_int_t count = json_get_integer(learner->user_counts, user);
    if (count >= GATHERED_PER_USER ||
        json_object_size(learner->gathered[caller->outsider]) >= GATHERED_PER_SIDE)
        return false;
    return json_object_set_new(learner->user_counts, user, json_integer(count + 1)) == 0;
}

/* The latest that a server has had, since only some of those that share a chain may send more. */
static bool other_roots_put(json_t *gathered, const struct chain *roots) {
    return roots->count == 0 || json_object_set_new(gathered, "otherRoots",
                                                    pins_to_json(roots->pins, roots->count)) == 0;
}

static bool gather(struct learner *learner, const char *key, json_t *identity,
                   const struct sighting *sighting) {
    json_t *gathered = learner->gathered[sighting->caller.outsider];
    struct date_text date = date_format(sighting->date);
    json_t *known = json_object_get(gathered, key);
    if (known)
        return json_integer_set(json_object_get(known, "count"),
                                json_get_integer(known, "count") + 1) == 0 &&
               json_string_set(json_object_get(known, "last"), date.text) == 0 &&
               other_roots_put(known, sighting->other_roots);
    if (!room_take(learner, &sighting->caller))
        return false;
    json_t *fresh = json_pack("{s:i, s:s, s:s, s:{}}", "count", 1, "first", date.text, "last",
                              date.text, "pinNames");
    certificates_name_pins(sighting->certificates, sighting->chain,
                           json_object_get(fresh, "pinNames"));
    if (json_object_update(fresh, identity) == 0 && other_roots_put(fresh, sighting->other_roots))
        return json_object_set_new(gathered, key, fresh) == 0;
    json_decref(fresh);
    return false;
}

void learner_add(struct learner *learner, const struct sighting *sighting) {
    if (caller_echoes(&sighting->caller, sighting->host, 0, &learner->echoes))
        return;
    json_t *identity = identity_of(sighting);
    char *key = identity ? json_dumps(identity, JSON_COMPACT) : NULL;
    pthread_mutex_lock(&learner->deferral.lock);
    json_t **gathered = &learner->gathered[sighting->caller.outsider];
    if (!*gathered)
        *gathered = json_object();
    learner->dropped += !key || !gather(learner, key, identity, sighting);
    bool enough = json_object_size(*gathered) >= GATHERED_ENOUGH;
    /* What it shares with a gathered one is the writer's once the lock is let go. */
    json_decref(identity);
    pthread_mutex_unlock(&learner->deferral.lock);
    free(key);
    deferral_request(&learner->deferral, enough);
}

int learner_flush(struct learner *learner, struct storage *storage, struct error *error) {
    pthread_mutex_lock(&learner->deferral.lock);
    json_t *others = learner->gathered[0], *outsiders = learner->gathered[1];
    int64_t dropped = learner->dropped;
    learner->gathered[0] = learner->gathered[1] = NULL;
    learner->dropped = 0;
    json_object_clear(learner->user_counts);
    pthread_mutex_unlock(&learner->deferral.lock);
    if (!others && !outsiders && !dropped)
        return 0;
    struct sql *sql = transaction_begin(storage, error);
    int result =
        !sql || sightings_add(sql, others, error) < 0 || sightings_add(sql, outsiders, error) < 0
            ? -1
            : database_add_number(sql, NUMBER_LEARN_DROPPED, dropped, error);
    json_decref(others);
    json_decref(outsiders);
    return result;
}

void learner_stop(struct learner *learner) {
    json_decref(learner->gathered[0]);
    json_decref(learner->gathered[1]);
    json_decref(learner->user_counts);
}
