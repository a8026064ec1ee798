#include "daemon/reports/allowance.h"

#include <stdio.h>
#include <string.h>

#include "common/date.h"

enum {
    /* An outsider may log this many different lines at once, and then one a minute. */
    OUTSIDER_BURST = 10,
    SPEAKER_BURST = 100,
    ADMIN_HOSTS_REMEMBERED = 10000,
    /* Anyone can go through a preload list, which is long. Past these, the rate applies. */
    PRELOADED_HOSTS_FREE = 1000,
    /* And anyone can make up subdomains. This many are free for each account and entry. */
    SUBDOMAINS_FREE = 100,
    DOMAINS_REMEMBERED = 1000,
};

static int flush_work(struct job *job, struct storage *storage) {
    return allowance_flush((struct allowance *)job, storage, false, &job->error);
}

void allowance_start(struct allowance *allowance, uv_loop_t *loop, struct writer *writer) {
    deferral_start(&allowance->deferral, loop, writer, flush_work);
}

static void hosts_forget(struct allowance *allowance) {
    json_decref(allowance->admin_hosts);
    json_decref(allowance->preloaded_hosts);
    json_decref(allowance->subdomains);
    allowance->admin_hosts = allowance->preloaded_hosts = allowance->subdomains = NULL;
}

void allowance_stop(struct allowance *allowance) {
    hosts_forget(allowance);
}

struct pins_key {
    char text[LIMIT_HOST + 64];
};

/* Stands for one account and one version of an entry. */
static struct pins_key pins_key(const struct incident *incident) {
    struct pins_key key;
    snprintf(key.text, sizeof(key.text), "%u %d %lld %s", (unsigned)incident->uid,
             incident->report_only, (long long)incident->pin_date, incident->pinned_host);
    return key;
}

/* Whether it is the account's first violation of these pins. The next will not be. */
static bool entry_first_take(struct allowance *allowance, const struct incident *incident) {
    json_t **hosts = incident->is_preloaded ? &allowance->preloaded_hosts : &allowance->admin_hosts;
    struct pins_key key = pins_key(incident);
    if (json_object_get(*hosts, key.text))
        return false;
    if (incident->is_preloaded && json_object_size(*hosts) >= PRELOADED_HOSTS_FREE)
        return false;
    if (json_object_size(*hosts) >= ADMIN_HOSTS_REMEMBERED)
        json_object_clear(*hosts);
    if (!*hosts)
        *hosts = json_object();
    json_object_set_new(*hosts, key.text, json_true());
    return true;
}

/* Whether it is the account's first violation at this subdomain. The next will not be. */
static bool subdomain_first_take(struct allowance *allowance, const struct incident *incident) {
    if (!*incident->pinned_host || strcmp(incident->host, incident->pinned_host) == 0)
        return false;
    /* All preload entries count as one, since they are many. */
    struct pins_key key = pins_key(incident);
    if (incident->is_preloaded)
        snprintf(key.text, sizeof(key.text), "%u", (unsigned)incident->uid);
    if (!allowance->subdomains)
        allowance->subdomains = json_object();
    if (!json_object_get(allowance->subdomains, key.text)) {
        if (json_object_size(allowance->subdomains) >= DOMAINS_REMEMBERED)
            json_object_clear(allowance->subdomains);
        json_object_set_new(allowance->subdomains, key.text, json_object());
    }
    json_t *seen = json_object_get(allowance->subdomains, key.text);
    if (json_object_get(seen, incident->host) || json_object_size(seen) >= SUBDOMAINS_FREE)
        return false;
    return json_object_set_new(seen, incident->host, json_true()) == 0;
}

static bool first_take(struct allowance *allowance, const struct incident *incident) {
    bool is_entrys_first = entry_first_take(allowance, incident);
    bool is_subdomains_first = subdomain_first_take(allowance, incident);
    return is_entrys_first || is_subdomains_first;
}

/* A newcomer takes the place of whoever has spent least, and starts afresh. */
static struct spender *spender_get(struct spender spenders[ALLOWANCE_ACCOUNTS], uid_t uid) {
    struct spender *idlest = &spenders[0];
    for (size_t i = 0; i < ALLOWANCE_ACCOUNTS; i++) {
        if (spenders[i].uid == uid)
            return &spenders[i];
        if (spenders[i].spent_until < idlest->spent_until)
            idlest = &spenders[i];
    }
    *idlest = (struct spender){.uid = uid};
    return idlest;
}

/* Spends one of a burst that grows back by one a minute. Returns how many there were. */
static int64_t spend(struct spender *spender, int64_t burst, int64_t uptime) {
    int64_t from = spender->spent_until > uptime ? spender->spent_until : uptime;
    int64_t left = (uptime + burst * MINUTE - from) / MINUTE;
    if (left > 0)
        spender->spent_until = from + MINUTE;
    return left;
}

int64_t allowance_speak(struct allowance *allowance, uid_t uid) {
    return spend(spender_get(allowance->speakers, uid), SPEAKER_BURST, clock_uptime());
}

static struct held_line *line_find(struct held *held, const struct line_digest *digest,
                                   int64_t uptime) {
    for (struct held_line *line = held->lines; line < held->lines + COUNT_OF(held->lines); line++)
        if (line->until > uptime && memcmp(&line->digest, digest, sizeof(*digest)) == 0)
            return line;
    return NULL;
}

bool allowance_admit(struct allowance *allowance, uid_t uid, const struct incident *incident) {
    struct held *held = &allowance->held;
    int64_t uptime = clock_uptime();
    pthread_mutex_lock(&allowance->deferral.lock);
    struct held_line *line = line_find(held, &incident->digest, uptime);
    bool is_first = !line && first_take(allowance, incident);
    bool admitted =
        (!line && spend(spender_get(allowance->spenders, uid), OUTSIDER_BURST, uptime) > 0) ||
        is_first;
    if (line) {
        line->repeats =
            (struct repeats){line->repeats.count + 1, incident->id, incident->date, incident->pid};
    } else if (admitted) {
        line = &held->lines[allowance->next_line++ % COUNT_OF(held->lines)];
        held->dropped += line->repeats.count;
        /* After an hour its report is due again. */
        *line = (struct held_line){incident->digest, uptime + HOUR};
    } else {
        held->dropped++;
    }
    held->violations[incident->report_only] += !admitted;
    pthread_mutex_unlock(&allowance->deferral.lock);
    if (!admitted)
        deferral_request(&allowance->deferral, false);
    return admitted;
}

void allowance_drop(struct allowance *allowance, bool report_only) {
    pthread_mutex_lock(&allowance->deferral.lock);
    allowance->held.dropped++;
    allowance->held.violations[report_only]++;
    pthread_mutex_unlock(&allowance->deferral.lock);
    deferral_request(&allowance->deferral, false);
}

static struct held held_take(struct allowance *allowance, bool forget) {
    pthread_mutex_lock(&allowance->deferral.lock);
    struct held taken = allowance->held;
    allowance->held = (struct held){0};
    if (forget)
        hosts_forget(allowance);
    for (size_t i = 0; !forget && i < COUNT_OF(taken.lines); i++)
        allowance->held.lines[i] = (struct held_line){taken.lines[i].digest, taken.lines[i].until};
    pthread_mutex_unlock(&allowance->deferral.lock);
    return taken;
}

/* If the line has left the log, the next repeat is to make a new one. */
static int line_flush(struct allowance *allowance, struct sql *sql, const struct held_line *line,
                      struct error *error) {
    int is_gone = violation_log_repeat(sql, &line->digest, &line->repeats, error);
    if (is_gone <= 0)
        return is_gone;
    pthread_mutex_lock(&allowance->deferral.lock);
    struct held_line *held = line_find(&allowance->held, &line->digest, clock_uptime());
    if (held)
        held->until = 0;
    pthread_mutex_unlock(&allowance->deferral.lock);
    return 0;
}

int allowance_flush(struct allowance *allowance, struct storage *storage, bool forget,
                    struct error *error) {
    struct held held = held_take(allowance, forget);
    if (held.violations[0] + held.violations[1] == 0)
        return 0;
    struct sql *sql = transaction_begin(storage, error);
    if (!sql)
        return -1;
    for (struct held_line *line = held.lines; line < held.lines + COUNT_OF(held.lines); line++)
        if (line->repeats.count > 0 && line_flush(allowance, sql, line, error) < 0)
            return -1;
    return database_add_number(sql, NUMBER_REFUSED, held.violations[0], error) < 0 ||
                   database_add_number(sql, NUMBER_REPORT_ONLY, held.violations[1], error) < 0
               ? -1
               : database_add_number(sql, NUMBER_LOG_DROPPED, held.dropped, error);
}
