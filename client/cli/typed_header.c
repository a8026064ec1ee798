/* A pinning header's value, out of a response as a client prints it or out of a server's config. */
#include <ctype.h>
#include <string.h>

#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/buffer.h"
#include "common/text.h"

#define NAME "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
#define ENFORCING "Public-Key-Pins"
#define REPORT_ONLY ENFORCING "-Report-Only"

enum syntax {
    SYNTAX_HTTP,
    SYNTAX_NGINX,
    SYNTAX_APACHE
};

struct header_reader {
    const char *at;
    enum syntax syntax;
    /* Of the enforcing header and of the Report-Only one. Without data, there was none. */
    struct buffer values[2];
    /* The first other header's name, or "". */
    char other[64];
    struct error *error;
};

static const char *line_next(const char *at) {
    at += strcspn(at, "\r\n");
    return at + (at[0] == '\r' && at[1] == '\n' ? 2 : *at != '\0');
}

/* The length of a backslash that ends a line, with the line's ending; or 0. */
static size_t continuation_length(const char *at) {
    bool found = at[0] == '\\' && (at[1] == '\r' || at[1] == '\n');
    return found ? (size_t)(line_next(at) - at) : 0;
}

/* Only nginx lets a directive run on to the next line unmarked. */
static void space_skip(struct header_reader *reader) {
    for (size_t length = 1; length > 0; reader->at += length) {
        reader->at += strspn(reader->at, reader->syntax == SYNTAX_NGINX ? " \t\r\n" : " \t");
        length = continuation_length(reader->at);
    }
}

/* Moves past the keyword if it comes next, as a word of its own. */
static bool keyword_take(struct header_reader *reader, const char *keyword) {
    size_t length = strlen(keyword);
    if (strncasecmp(reader->at, keyword, length) != 0 || !strchr(" \t\r\n;", reader->at[length]))
        return false;
    reader->at += length;
    space_skip(reader);
    return true;
}

/* Where the value of the header with this name goes; NULL if it is no pinning header. */
static struct buffer *value_place(struct header_reader *reader, const char *name) {
    size_t length = strspn(name, NAME);
    if (length == strlen(ENFORCING) && strncasecmp(name, ENFORCING, length) == 0)
        return &reader->values[0];
    if (length == strlen(REPORT_ONLY) && strncasecmp(name, REPORT_ONLY, length) == 0)
        return &reader->values[1];
    if (!*reader->other)
        snprintf(reader->other, sizeof(reader->other), "%.*s", (int)length, name);
    return NULL;
}

/* Takes the value. */
static int value_keep(struct header_reader *reader, struct buffer *place, struct buffer *value) {
    int result = buffer_append(value, "", 0) ? 0 : error_memory(reader->error);
    const char *text = result == 0 ? text_trim(value->data) : "";
    if (result == 0 && place->data && strcmp(place->data, text) != 0)
        result = error_invalid(reader->error, "there are two %s headers that differ; give one",
                               place == reader->values ? ENFORCING : REPORT_ONLY);
    else if (result == 0 && !place->data && !buffer_append(place, text, strlen(text)))
        result = error_memory(reader->error);
    buffer_free(value);
    return result;
}

static bool begins_variable(const struct header_reader *reader) {
    const char *at = reader->at;
    if (reader->syntax == SYNTAX_NGINX)
        return at[0] == '$' && (at[1] == '{' || at[1] == '_' || isalpha((unsigned char)at[1]));
    return reader->syntax == SYNTAX_APACHE && (at[0] == '$' || at[0] == '%') && at[1] == '{';
}

/* One argument of a directive, without its quotes and escapes. */
static int argument_read(struct header_reader *reader, struct buffer *value) {
    bool nginx = reader->syntax == SYNTAX_NGINX, joined = false;
    char quote[2] = "";
    if (*reader->at == '"' || *reader->at == '\'')
        quote[0] = *reader->at++;
    while (!strchr(*quote ? quote : nginx ? " \t\r\n;" : " \t\r\n", *reader->at)) {
        const char *at = reader->at;
        if (continuation_length(at)) {
            reader->at += continuation_length(at);
            joined = true;
            continue;
        }
        if (begins_variable(reader))
            return error_invalid(reader->error,
                                 "the header's value holds a variable, at \"%.20s\"; give the "
                                 "header as the server sends it",
                                 at);
        reader->at += (at[0] == '\\' && at[1] && strchr("\"'\\", at[1])) ||
                      (reader->syntax == SYNTAX_APACHE && at[0] == '%' && at[1] == '%');
        buffer_append(value, reader->at++, 1);
    }
    if (*quote && !*reader->at)
        return error_invalid(reader->error, "the %s before the header's value is never closed",
                             quote);
    reader->at += strlen(quote);
    if (nginx && joined)
        output_remark("warning: nginx does not join lines at a backslash, but sends it; put the "
                      "header's value on one line");
    return 0;
}

/* Anything else after the value is a part of it that bad quoting has left outside. */
static int directive_end(struct header_reader *reader) {
    space_skip(reader);
    if (reader->syntax != SYNTAX_APACHE) {
        keyword_take(reader, "always");
        reader->at += strspn(reader->at, "; \t}");
    } else if (strncasecmp(reader->at, "env=", 4) == 0 ||
               strncasecmp(reader->at + (*reader->at == '"'), "expr=", 5) == 0 ||
               keyword_take(reader, "early")) {
        return 0;
    }
    if (strchr("#\r\n", *reader->at))
        return 0;
    return error_invalid(reader->error,
                         "\"%.40s\" follows the header's value; put the whole value in quotes, "
                         "with a backslash before each such quote inside it",
                         reader->at);
}

/* NAME VALUE, or as more_set_headers takes them, "NAME: VALUE". */
static int directive_read(struct header_reader *reader) {
    bool quoted = *reader->at == '"' || *reader->at == '\'';
    struct buffer value = {0}, *place = value_place(reader, reader->at + quoted);
    if (!place)
        return 0;
    int result = argument_read(reader, &value);
    size_t name = value.data ? strspn(value.data, NAME) : 0;
    name += value.data && value.data[name] == ':';
    bool joint = name < value.length;
    buffer_consume(&value, name);
    space_skip(reader);
    if (result == 0 && !joint)
        result = argument_read(reader, &value);
    if (result == 0 && directive_end(reader) == 0)
        return value_keep(reader, place, &value);
    buffer_free(&value);
    return -1;
}

static int apache_read(struct header_reader *reader) {
    static const char *const words[] = {"always", "onsuccess", "set",       "add",
                                        "append", "merge",     "setifempty"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        keyword_take(reader, words[i]);
    if (keyword_take(reader, "unset") || keyword_take(reader, "edit"))
        return 0;
    return directive_read(reader);
}

/* A name and a colon; but a directive with a colon for its = is for the grammar to explain. */
static bool begins_field(const char *at) {
    static const char *const directives[] = {"max-age:", "pin-",
                                             "report-uri:", "includeSubDomains:"};
    for (size_t i = 0; i < COUNT_OF(directives); i++)
        if (strncasecmp(at, directives[i], strlen(directives[i])) == 0)
            return false;
    return strspn(at, NAME) > 0 && at[strspn(at, NAME)] == ':';
}

/* NAME: VALUE, and the lines that go on with it. What comes before the name is every line's. */
static int field_read(struct header_reader *reader, const char *line) {
    size_t margin = (size_t)(reader->at - line);
    struct buffer value = {0}, *place = value_place(reader, reader->at);
    for (const char *at = strchr(reader->at, ':') + 1; place;) {
        buffer_append(&value, at, strcspn(at, "\r\n"));
        reader->at = at;
        at = line_next(at);
        at += strncmp(at, line, margin) == 0 ? margin : 0;
        const char *start = at + strspn(at, " \t");
        if (strchr("\r\n<>*{}", *start) || begins_field(start) || strncmp(start, "HTTP/", 5) == 0)
            return value_keep(reader, place, &value);
    }
    return 0;
}

static int line_read(struct header_reader *reader) {
    const char *line = reader->at;
    reader->at += strspn(line, " \t<");
    const char *start = reader->at;
    reader->syntax = SYNTAX_NGINX;
    if (keyword_take(reader, "add_header") || keyword_take(reader, "more_set_headers"))
        return directive_read(reader);
    reader->syntax = SYNTAX_APACHE;
    if (keyword_take(reader, "Header"))
        return apache_read(reader);
    if (begins_field(start))
        return field_read(reader, line);
    bool named = keyword_take(reader, ENFORCING) || keyword_take(reader, REPORT_ONLY);
    reader->at = start;
    reader->syntax = SYNTAX_NGINX;
    return named ? directive_read(reader) : 0;
}

/* The value alone is left as it is, but for quotes round the whole and a CR from `$(curl ...)`. */
static int bare_read(struct header_reader *reader, const char *text, struct buffer *value) {
    reader->at = text + strspn(text, " \t");
    reader->syntax = SYNTAX_HTTP;
    if (*reader->at == '#')
        return error_invalid(reader->error, "the header is commented out; leave out the #");
    bool quoted = *reader->at == '"' || *reader->at == '\'';
    if (!quoted)
        buffer_append(value, text, strlen(text) - text_ends_with(text, "\r"));
    else if (argument_read(reader, value) < 0 || directive_end(reader) < 0)
        return -1;
    return buffer_append(value, "", 0) ? 0 : error_memory(reader->error);
}

/* Which of the values is meant, or -1. */
static int value_choose(struct header_reader *reader, const char *text, bool report_only) {
    bool enforcing = reader->values[0].data, trial = reader->values[1].data;
    if (!enforcing && !trial && *reader->other)
        return error_invalid(reader->error, "there is no " ENFORCING " header, only %s",
                             reader->other);
    if (!enforcing && !trial)
        return bare_read(reader, text, &reader->values[report_only]) < 0 ? -1 : report_only;
    if (report_only && !trial)
        return error_invalid(reader->error,
                             "the header is named " ENFORCING ", which is not Report-Only; leave "
                             "out the name or --report-only");
    if (enforcing && trial)
        output_remark("warning: the %s header is left out; run this again %s --report-only",
                      report_only ? ENFORCING : REPORT_ONLY, report_only ? "without" : "with");
    return report_only || !enforcing;
}

char *typed_header(const char *text, bool *report_only, struct error *error) {
    struct header_reader reader = {.at = text, .error = error};
    int result = 0;
    for (; result == 0 && *reader.at; reader.at = line_next(reader.at))
        result = line_read(&reader);
    int chosen = result < 0 ? -1 : value_choose(&reader, text, *report_only);
    for (int i = 0; i < (int)COUNT_OF(reader.values); i++)
        if (i != chosen)
            buffer_free(&reader.values[i]);
    if (chosen < 0)
        return NULL;
    *report_only = chosen;
    return reader.values[chosen].data;
}
