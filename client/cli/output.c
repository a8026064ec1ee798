#include "client/cli/output.h"

#include <pwd.h>
#include <unistd.h>

#include "client/cli/authorities.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/text.h"
#include "common/varlink.h"

/* DEL is the one control character that jansson leaves as it is. */
static int json_write(const char *text, size_t size, void *context) {
    (void)context;
    for (const char *del; (del = memchr(text, 0x7f, size)); text = del + 1) {
        fwrite_unlocked(text, 1, (size_t)(del - text), stdout);
        fputs("\\u007f", stdout);
        size -= (size_t)(del + 1 - text);
    }
    fwrite_unlocked(text, 1, size, stdout);
    return 0;
}

void output_json(const json_t *value) {
    if (!value ||
        json_dump_callback(value, json_write, NULL, JSON_COMPACT | JSON_ENSURE_ASCII) < 0) {
        output_remark("out of memory");
        exit(2);
    }
    putchar('\n');
}

__attribute__((format(printf, 2, 0))) static void line_write(FILE *stream, const char *format,
                                                             va_list arguments) {
    static char raw[2 * LIMIT_URI], safe[2 * LIMIT_URI];
    vsnprintf(raw, sizeof(raw), format, arguments);
    fprintf(stream, "%s\n", text_escape(safe, sizeof(safe), raw));
}

void output_line(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    line_write(stdout, format, arguments);
    va_end(arguments);
}

void output_field(const char *label, const char *format, ...) {
    va_list arguments;
    printf("  %-12s", label);
    va_start(arguments, format);
    line_write(stdout, format, arguments);
    va_end(arguments);
}

void output_strings(const char *label, const json_t *list) {
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *text = json_string_value(json_array_get(list, i));
        output_field(i ? "" : label, "%s", text ? text : "");
    }
}

struct pin_line named_pin(const struct pin *pin, const char *name) {
    struct pin_line out;
    const X509 *authority = *name ? NULL : authorities_find(pin);
    snprintf(out.text, sizeof(out.text), "%s%s%.*s", pin_format(pin).text,
             *name || authority ? "  " : "", LIMIT_NAME - 1,
             authority ? certificate_subject(authority).text : name);
    return out;
}

void output_pins(const char *label, const json_t *pins, const json_t *names) {
    for (size_t i = 0; i < json_array_size(pins); i++) {
        const json_t *text = json_array_get(pins, i);
        struct pin pin;
        if (pin_decode(json_string_value(text), json_string_length(text), &pin))
            output_field(i ? "" : label, "%s",
                         named_pin(&pin, json_get_text(names, json_string_value(text))).text);
    }
}

struct user_text user_format(long long uid) {
    struct user_text out;
    const struct passwd *user = getpwuid((uid_t)uid);
    snprintf(out.text, sizeof(out.text), "uid %lld%s%.32s", uid, user ? " " : "",
             user ? user->pw_name : "");
    return out;
}

const char *program_or_unknown(const json_t *item) {
    return *json_get_text(item, "program") ? json_get_text(item, "program") : "unknown";
}

void output_remark(const char *format, ...) {
    va_list arguments;
    fflush(stdout);
    fputs("pinstore: ", stderr);
    va_start(arguments, format);
    line_write(stderr, format, arguments);
    va_end(arguments);
}

void output_warnings(const json_t *warnings) {
    for (size_t i = 0; i < json_array_size(warnings); i++)
        if (json_is_string(json_array_get(warnings, i)))
            output_remark("warning: %s", json_string_value(json_array_get(warnings, i)));
}

void output_entry(const struct entry *entry) {
    output_field("entry", "%s%s, %s", entry->host,
                 entry->include_subdomains ? " (includeSubDomains)" : "", entry_kind(entry));
    if (*entry->partition)
        output_field("partition", "%s", entry->partition);
    for (size_t i = 0; i < entry->pin_count; i++)
        output_field(i ? "" : "pins", "%s",
                     named_pin(&entry->pins[i], entry_pin_name(entry, i).text).text);
    for (size_t i = 0; i < entry->forbidden_count; i++)
        output_field(i ? "" : "forbidden", "%s", named_pin(&entry->forbidden[i], "").text);
    json_t *operators = entry_operators_shown(entry);
    output_strings("operators", operators);
    json_decref(operators);
    if (*entry_ports(entry))
        output_field("ports", "%s", entry->ports);
    if (entry->source != SOURCE_APP)
        output_field("since", "%s (%s)", date_format(entry->pin_date).text,
                     span_from_now(entry->pin_date).text);
    if (entry->expiration_date == DATE_NEVER)
        output_field("expires", "never");
    else
        output_field("expires", "%s (%s)", date_format(entry->expiration_date).text,
                     span_from_now(entry->expiration_date).text);
    if (*entry->report_uri)
        output_field("report-uri", "%s", entry->report_uri);
}

void output_closed(const json_t *routes) {
    const json_t *closed = json_object_get(routes, "closed");
    for (size_t i = 0; i < json_array_size(closed); i++)
        output_remark("warning: a guard needs a path that is closed to other users. To open it: "
                      "sudo chmod go+rX %s",
                      json_string_value(json_array_get(closed, i)));
}

const char *output_guard(const json_t *routes) {
    if (json_object_get(routes, "closed"))
        return "only root's programs are sure to be guarded, since others cannot read all the "
               "guard's files";
    if (json_get_flag(routes, "preload"))
        return json_get_flag(routes, "openssl")
                   ? "the machine is guarded, by openssl.cnf and ld.so.preload"
                   : "the machine is guarded, by ld.so.preload alone";
    return json_get_flag(routes, "openssl")
               ? "the machine's OpenSSL programs are guarded, by openssl.cnf"
               : "the machine is not guarded";
}

const char *output_runtimes(const json_t *routes) {
    const json_t *names = json_object_get(routes, "with");
    if (json_array_size(names) != 1)
        return names ? ", with Java and Firefox" : "";
    return strcmp(json_string_value(json_array_get(names, 0)), "java") == 0 ? ", with Java"
                                                                            : ", with Firefox";
}

struct exception_text exception_format(const json_t *exception) {
    struct exception_text out;
    char scope[160] = "";
    long long uid = json_get_integer(exception, "uid");
    if (uid != 0)
        snprintf(scope, sizeof(scope), " (only for %s, who can change it, and never when setuid)",
                 user_format(uid).text);
    snprintf(out.text, sizeof(out.text), "%s%s%s", json_get_text(exception, "path"), scope,
             json_get_flag(exception, "missing") ? " (the file is gone)" : "");
    return out;
}

const char *plural(long long count, const char *one, const char *many) {
    return count == 1 ? one : many;
}

struct span_text span_format(int64_t seconds) {
    static const struct {
        const char *name;
        int length, from;
    } units[] = {{"year", 365 * DAY, 730 * DAY},
                 {"day", DAY, 2 * DAY - HOUR / 2},
                 {"hour", HOUR, 2 * HOUR - MINUTE / 2},
                 {"minute", MINUTE, 2 * MINUTE},
                 {"second", 1, 0}};
    size_t i = 0;
    while (i < COUNT_OF(units) - 1 && seconds < units[i].from)
        i++;
    long long count = (seconds + units[i].length / 2) / units[i].length;
    struct span_text out;
    snprintf(out.text, sizeof(out.text), "%lld %s%s", count, units[i].name, plural(count, "", "s"));
    return out;
}

struct span_text span_from_now(int64_t date) {
    struct span_text out = {"never"};
    if (date == DATE_NEVER)
        return out;
    int64_t seconds = date - date_now();
    if (seconds == 0)
        return (struct span_text){"just now"};
    snprintf(out.text, sizeof(out.text), seconds > 0 ? "in %.24s" : "%.24s ago",
             span_format(llabs(seconds)).text);
    return out;
}

const char *entry_kind(const struct entry *entry) {
    if (entry->exempt)
        return entry->source == SOURCE_ADMIN ? "admin, exempt" : "preload, excluded";
    return entry->report_only ? "admin, report-only" : source_name(entry->source);
}

static bool progress_shown;

void progress_show(const char *verb, size_t count) {
    if (count % 10000 != 0 || !isatty(STDERR_FILENO))
        return;
    fprintf(stderr, "\r%s %zu entries...", verb, count);
    progress_shown = true;
}

void progress_end(void) {
    if (progress_shown)
        fprintf(stderr, "\r%40s\r", "");
    progress_shown = false;
}
