#include "client/firefox/requests.h"

#include "client/base/lock.h"
#include "common/date.h"
#include "common/varlink.h"

enum {
    HOSTS_REMEMBERED = 4096,
    /* A handshake may still be under way when the last private window has closed. */
    AFTERMATH_SECONDS = 30,
    /* How long after a request a handshake is taken to be for it, while a private window is open.
     */
    REQUEST_SECONDS = 5,
};

static struct lock lock = LOCK_INITIALIZER;
/* From each host to the port and date of its latest request, in one or the other. */
static json_t *public_hosts, *private_hosts;
/* Until when a host that is in neither counts as private; or 0. */
static int64_t private_until;

static void private_hosts_forget_if_due(void) {
    if (private_until == 0 || private_until > date_now())
        return;
    json_object_clear(private_hosts);
    private_until = 0;
}

void requests_add(const char *host, struct request_facts facts) {
    lock_take(&lock);
    private_hosts_forget_if_due();
    json_t **hosts = facts.is_private ? &private_hosts : &public_hosts;
    json_object_del(facts.is_private ? public_hosts : private_hosts, host);
    if (!*hosts)
        *hosts = json_object();
    if (json_object_size(*hosts) >= HOSTS_REMEMBERED)
        json_object_clear(*hosts);
    json_object_set_new(
        *hosts, host, json_pack("{s:i, s:I}", "port", facts.port, "date", (json_int_t)date_now()));
    if (facts.is_private && private_until != DATE_NEVER)
        private_until = date_now() + AFTERMATH_SECONDS;
    lock_release(&lock);
}

void requests_set_private_windows(bool are_open) {
    lock_take(&lock);
    /* Its first connection to a host may come before any request, and the host may be a known one.
     */
    if (are_open)
        json_object_clear(public_hosts);
    private_until = are_open ? DATE_NEVER : date_now() + AFTERMATH_SECONDS;
    lock_release(&lock);
}

struct request_facts requests_find(const char *host) {
    lock_take(&lock);
    private_hosts_forget_if_due();
    const json_t *public = json_object_get(public_hosts, host);
    bool is_fresh = public && date_now() - json_get_integer(public, "date") <= REQUEST_SECONDS;
    struct request_facts facts = {
        .port =
            (int)json_get_integer(public ? public : json_object_get(private_hosts, host), "port"),
        .is_private = private_until != 0 && !is_fresh,
    };
    lock_release(&lock);
    return facts;
}
