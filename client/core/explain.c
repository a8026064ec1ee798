#include "client/core/explain.h"

#include <string.h>

#include "client/core/private.h"
#include "client/core/result.h"
#include "common/date.h"
#include "common/text.h"
#include "common/uri.h"

enum {
    PINS_SHOWN = 8,
    URI_SHOWN = 200,
};

/* As one word for a shell, since the reader is told to run it. */
static void word_append(const char *text) {
    char safe[4 * LIMIT_PARTITION + 8];
    text_escape(safe, sizeof(safe), text);
    result_append("'");
    for (const char *c = safe; *c; c++)
        result_append(*c == '\'' ? "'\\%c'" : "%c", *c);
    result_append("'");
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

static void pin_append(const char *label, const struct pin *pin, const char *name,
                       const json_t *subjects) {
    char safe[100];
    if (!*name)
        name = json_get_text(subjects, pin_format(pin).text);
    result_append("\n  %-10s  %s%s%s", label, pin_format(pin).text, *name ? "  " : "",
                  text_escape(safe, sizeof(safe), name));
}

/* All but the pins, since set replaces the entry whole. */
static void settings_append(const struct entry *entry) {
    const char *uri = entry->report_uri;
    if (entry->include_subdomains)
        result_append(" --include-subdomains");
    if (entry->expiration_date != DATE_NEVER)
        result_append(" --expires %s", date_format(entry->expiration_date).text);
    if (!*uri)
        return;
    result_append(" --report-uri ");
    /* The published files withhold it, and a password has no place in a program's output. */
    if (uri_is_http(uri) && !strchr(uri, '@') && strlen(uri) <= URI_SHOWN)
        word_append(uri);
    else
        result_append("keep");
}

static void advice_append(const struct entry *entry, const char *app) {
    if (entry->origin == PRIVATE_ORIGIN) {
        result_append("\nThe connection may be intercepted. These pins were noted in private "
                      "browsing, and end with it.");
        return;
    }
    result_append("\nThe connection may be intercepted. If you know that the site changed its "
                  "keys:\n  pinstore ");
    if (entry->source == SOURCE_NOTED)
        result_append("expire %s%s", entry->host, *entry->partition ? " --partition " : "");
    else if (entry->source == SOURCE_APP)
        result_append("policy %s --app ", entry->host);
    else
        result_append("set %s --pin NEW-PIN --pin BACKUP-PIN", entry->host);
    if (entry->source <= SOURCE_PRELOAD)
        settings_append(entry);
    if (*entry->partition)
        word_append(entry->partition);
    if (entry->source == SOURCE_APP) {
        word_append(app ? app : "");
        result_append("    # shows the line to change");
    }
}

int explain_violation(const struct presented *presented, const struct entry *entry, const char *app,
                      const char *cause) {
    const struct chain *chain = presented->chain;
    bool forbidden = chain_count_matches(chain, entry->forbidden, entry->forbidden_count) > 0;
    char host[LIMIT_HOST + 8];
    text_escape(host, sizeof(host), presented->host);
    if (cause)
        result_set(PINSTORE_ERROR_VIOLATION,
                   "%s is pinned, so a TLS error is fatal even with verification off: %s", host,
                   cause);
    else
        result_set(PINSTORE_ERROR_VIOLATION, "%s presented %s", host,
                   forbidden ? "a forbidden key" : "none of its pinned keys");
    origin_append(entry);
    for (size_t i = 0; i < entry->pin_count && i < PINS_SHOWN; i++)
        pin_append(i ? "" : "expected", &entry->pins[i], entry_pin_name(entry, i).text,
                   presented->details.subjects);
    if (entry->pin_count > PINS_SHOWN)
        result_append("\n  %-10s  and %zu more", "", entry->pin_count - PINS_SHOWN);
    for (size_t i = 0; i < chain->count; i++) {
        pin_append(i ? "" : "presented", &chain->pins[i], "", presented->details.subjects);
        if (pins_contain(entry->forbidden, entry->forbidden_count, &chain->pins[i]))
            result_append("  (forbidden)");
    }
    advice_append(entry, app);
    return PINSTORE_ERROR_VIOLATION;
}

int explain_anchors(const char *host, const char *app, const json_t *policy, const char *cause) {
    struct error error;
    error_invalid(&error, "%s has no valid chain to a trust anchor of the app %s (%s): %s",
                  *host ? host : "the server", app,
                  json_get_text(json_object_get(policy, "trustAnchors"), "origin"), cause);
    return result_set(PINSTORE_ERROR_VIOLATION, "%s", error.text);
}
