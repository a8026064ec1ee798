/*
 * The adapter for Firefox, as client/firefox/autoconfig.js calls it. A copy of that script outlasts
 * an upgrade, so any change to a function here needs a new number in its name.
 */
#include "client/base/trouble.h"
#include "client/firefox/hooks.h"
#include "client/firefox/requests.h"
#include "client/firefox/server.h"
#include "client/firefox/stores.h"
#include "client/guard/adapters/library.h"
#include "client/guard/adapters/routes.h"
#include "client/guard/exceptions.h"
#include "client/guard/messages.h"

/* False if the browser is left alone. */
EXPORTED bool pinstore_firefox_start_1(bool is_trial);
/* The script has found that this Firefox lacks something. */
EXPORTED void pinstore_firefox_lacks_1(const char *what);
EXPORTED void pinstore_firefox_request_1(const char *host, int port, bool is_private);
EXPORTED bool pinstore_firefox_may_refuse_1(const char *host);
EXPORTED void pinstore_firefox_private_windows_1(bool are_open);
/* For a response that is not private. `chain` is the one that Firefox validated, in PEM. */
EXPORTED void pinstore_firefox_note_1(const char *host, int port, const char *header,
                                      bool is_report_only, const char *chain);

/* A browser has no private handles, but private windows. */
bool library_is_private(void) {
    return hooks_judge_privately();
}

bool pinstore_firefox_start_1(bool is_trial) {
    messages_begin(is_trial);
    if (exceptions_hold()) {
        trouble_note(TROUBLE_EXCEPTED);
        return false;
    }
    if (!stores_open(is_trial)) {
        trouble_note(TROUBLE_NO_ADAPTER);
        messages_say(AUDIENCE_SYSLOG,
                     "warning: pins are not enforced in this program: out of memory");
        return false;
    }
    const char *lacking = hooks_install(is_trial);
    if (lacking)
        pinstore_firefox_lacks_1(lacking);
    return !lacking;
}

void pinstore_firefox_lacks_1(const char *what) {
    routes_say_interface_lacks("Firefox", what);
}

void pinstore_firefox_request_1(const char *host, int port, bool is_private) {
    requests_add(host, (struct request_facts){port, is_private});
}

bool pinstore_firefox_may_refuse_1(const char *host) {
    return stores_are_obeyed() && server_may_be_refused(host);
}

void pinstore_firefox_private_windows_1(bool are_open) {
    requests_set_private_windows(are_open);
}

void pinstore_firefox_note_1(const char *host, int port, const char *header, bool is_report_only,
                             const char *chain) {
    if (stores_are_obeyed())
        server_note(host, port, header, is_report_only, chain);
}
