#include "client/firefox/stores.h"

#include "client/guard/adapters/routes.h"
#include "client/guard/messages.h"
#include "common/date.h"
#include "common/default_path.h"

enum {
    /* All the browser's connections wait meanwhile. */
    DAEMON_PATIENCE_MILLISECONDS = 1000,
    REST_SECONDS = 10,
};

static struct pinstore *daemon_store;
static bool in_trial;

bool stores_open(bool is_trial) {
    static const struct route machine = {.say = messages_say};
    in_trial = is_trial;
    daemon_store = pinstore_new();
    if (pinstore_set_socket(daemon_store, is_trial ? "/dev/null" : SYSTEM_SOCKET_PATH) < 0 ||
        pinstore_set_partition(daemon_store, NULL) < 0 ||
        pinstore_set_app(daemon_store, NULL) < 0 ||
        pinstore_set_timeout(daemon_store, DAEMON_PATIENCE_MILLISECONDS) < 0)
        return false;
    return routes_join(&machine);
}

bool stores_are_obeyed(void) {
    return !routes_are_unwanted(WITH_FIREFOX_FILE);
}

/* A daemon that is there, and does not answer, must not hold up every handshake and response. */
static _Atomic int64_t stalled_at;

static bool is_resting(int64_t now) {
    return now >= stalled_at && now < stalled_at + REST_SECONDS;
}

static void failure_note(int64_t start) {
    if (date_now() > start)
        stalled_at = date_now();
}

void stores_note(const struct presented *presented, const char *header, unsigned flags) {
    int64_t start = date_now();
    if (!is_resting(start) &&
        note_header(daemon_store, presented, header, flags) == PINSTORE_ERROR_UNAVAILABLE)
        failure_note(start);
}

static void absence_say(void) {
    static atomic_flag said = ATOMIC_FLAG_INIT;
    if (!atomic_flag_test_and_set(&said))
        messages_say(AUDIENCE_SYSLOG, "warning: while pinstored cannot be reached, this program "
                                      "obeys the admin and preload pins, but no noted ones");
}

int stores_gather(const struct names *names, const struct leaf *leaf, struct peer_hosts *hosts) {
    int64_t start = date_now();
    if (!is_resting(start)) {
        int result = hosts_gather(daemon_store, names, leaf, hosts);
        if (result != PINSTORE_ERROR_UNAVAILABLE || in_trial)
            return result;
        hosts_free(hosts);
        failure_note(start);
    }
    absence_say();
    return hosts_gather(routes_store(), names, leaf, hosts);
}
