#include "client/core/explain.h"

#include <stdlib.h>
#include <string.h>

#include "client/store/guard_mode.h"
#include "client/store/result.h"
#include "common/date.h"
#include "common/default_path.h"
#include "common/text.h"

enum {
    PINS_SHOWN = 8,
};

/* As one word for a shell, since the reader is told to run it. */
static void word_append(const char *text) {
    char word[4 * LIMIT_PARTITION + 16];
    result_append("%s", text_quote(word, sizeof(word), text));
}

static void origin_append(const struct entry *entry) {
    static const char *const origins[] = {[SOURCE_ADMIN] = "set by the admin",
                                          [SOURCE_PRELOAD] = "preloaded",
                                          [SOURCE_NOTED] = "noted",
                                          [SOURCE_APP] = "in the app's policy"};
    result_append("\n  pinned by   %s%s, %s", entry->host,
                  entry->include_subdomains ? " (includeSubDomains)" : "", origins[entry->source]);
    if (entry->source != SOURCE_APP)
        result_append(" %.10s", date_format(entry->pin_date).text);
    if (entry->expiration_date == DATE_NEVER)
        result_append(", never expires");
    else
        result_append(", expires %.10s", date_format(entry->expiration_date).text);
}

/* One line of a list. The label stands only on the first. */
static void pin_append(const char *label, size_t place, const struct pin *pin, const char *name,
                       const json_t *subjects) {
    char safe[100];
    if (place > 0)
        label = "";
    if (!*name)
        name = json_get_text(subjects, pin_format(pin).text);
    result_append("\n  %-10s  %s", label, pin_format(pin).text);
    if (*name)
        result_append("  %s", text_escape(safe, sizeof(safe), name));
}

/* All but the pins, since set replaces the entry whole. */
static void settings_append(const struct entry *entry) {
    if (entry->include_subdomains)
        result_append(" --include-subdomains");
    if (entry->expiration_date != DATE_NEVER)
        result_append(" --expires %s", date_format(entry->expiration_date).text);
    /* The URI may hold a password or a token, which has no place in a program's output. */
    if (*entry->report_uri)
        result_append(" --report-uri keep");
}

static void store_append(const char *socket) {
    /* The command would take it from there too. But in a guard it is pinstore run that set it. */
    const char *named = guard_mode ? NULL : secure_getenv("PINSTORE_SOCKET");
    if (socket && !(named && strcmp(named, socket) == 0))
        result_append("%s", socket_option(socket).text);
}

static void command_append(const struct entry *entry, const struct pinstore *store) {
    switch (entry->source) {
    case SOURCE_ADMIN:
    case SOURCE_PRELOAD:
        result_append("pinstore set %s --pin NEW-PIN --pin BACKUP-PIN", entry->host);
        settings_append(entry);
        break;
    case SOURCE_NOTED:
        result_append("pinstore expire %s", entry->host);
        if (*entry->partition) {
            result_append(" --partition ");
            word_append(entry->partition);
        }
        break;
    case SOURCE_APP:
        result_append("pinstore policy %s --app ", entry->host);
        word_append(store->app ? store->app : "");
        break;
    }
    store_append(store->link.path);
    if (entry->source == SOURCE_APP)
        result_append("    # shows the line to change");
}

static void advice_append(const struct pin_violation *violation, const struct pinstore *store) {
    result_append("\nThe connection may be intercepted. ");
    if (violation->is_private) {
        result_append("These pins were noted in private browsing, and end with it.");
        return;
    }
    result_append("If you know that the site changed its keys:\n  ");
    command_append(violation->entry, store);
}

static void headline_set(const struct pin_violation *violation) {
    const struct entry *entry = violation->entry;
    const struct chain *chain = presented_chain(&violation->presented);
    char host[LIMIT_HOST + 8];
    text_escape(host, sizeof(host), violation->presented.host);
    if (violation->cause)
        result_set(PINSTORE_ERROR_VIOLATION,
                   "%s is pinned, so a TLS error is fatal even with verification off: %s", host,
                   violation->cause);
    else if (chain_count_matches(chain, entry->forbidden, entry->forbidden_count) > 0)
        result_set(PINSTORE_ERROR_VIOLATION, "%s presented a forbidden key", host);
    else
        result_set(PINSTORE_ERROR_VIOLATION, "%s presented none of its pinned keys", host);
}

int explain_violation(const struct pin_violation *violation, const struct pinstore *store) {
    const struct entry *entry = violation->entry;
    const struct chain *chain = presented_chain(&violation->presented);
    const json_t *subjects = violation->presented.details.subjects;
    headline_set(violation);
    origin_append(entry);
    for (size_t i = 0; i < entry->pin_count && i < PINS_SHOWN; i++)
        pin_append("expected", i, &entry->pins[i], entry_pin_name(entry, i).text, subjects);
    if (entry->pin_count > PINS_SHOWN)
        result_append("\n  %-10s  and %zu more", "", entry->pin_count - PINS_SHOWN);
    for (size_t i = 0; i < chain->count; i++) {
        pin_append("presented", i, &chain->pins[i], "", subjects);
        if (pins_contain(entry->forbidden, entry->forbidden_count, &chain->pins[i]))
            result_append("  (forbidden)");
    }
    advice_append(violation, store);
    return PINSTORE_ERROR_VIOLATION;
}

int explain_anchors(const struct pin_violation *violation, const char *app,
                    const struct app_policy *policy) {
    const char *host = violation->presented.host;
    return result_set_escaped(PINSTORE_ERROR_VIOLATION,
                              "%s has no valid chain to a trust anchor of the app %s (%s): %s",
                              *host ? host : "the server", app, policy->anchors_origin,
                              violation->cause);
}
