#include "common/header.h"

#include <stdlib.h>
#include <string.h>

#include "common/date.h"
#include "common/text.h"
#include "common/uri.h"

struct parser {
    const char *text;
    const char *at;
    /* Where the next name or value is copied to, in header->storage. */
    char *out;
    /* Every directive but the pins, as an array of struct directive. */
    struct buffer seen;
    bool report_only;
    struct header *header;
    struct error *error;
};

struct directive {
    const char *start;
    const char *value_start;
    const char *name;
    /* NULL if there is none. */
    const char *value;
    bool quoted;
};

static int fault(struct parser *parser, const char *where, const char *cause, const char *fix) {
    parser->header->fault_offset = (size_t)(where - parser->text);
    parser->header->fix = fix;
    return error_invalid(parser->error, "%s at character %zu (RFC 7469 section 2.1)", cause,
                         parser->header->fault_offset + 1);
}

static bool is_token_character(char c) {
    return c > ' ' && c < 0x7f && !strchr("\"(),/:;<=>?@[\\]{}", c);
}

/* The length of the line break at text, if it folds the line or ends the header. */
static size_t fold_length(const char *text) {
    size_t length = text[0] == '\r' ? 1 : 0;
    if (text[length++] != '\n')
        return 0;
    if (text[length] != ' ' && text[length] != '\t' && text[length] != '\0')
        return 0;
    return length;
}

static const char *skip_space(const char *text) {
    for (;;) {
        text += strspn(text, " \t");
        size_t fold = fold_length(text);
        if (!fold)
            return text;
        text += fold;
    }
}

static const char *token_read(struct parser *parser, bool lower) {
    const char *token = parser->out;
    for (; is_token_character(*parser->at); parser->at++) {
        char c = *parser->at;
        if (lower && c >= 'A' && c <= 'Z')
            c = (char)(c - 'A' + 'a');
        *parser->out++ = c;
    }
    *parser->out++ = '\0';
    return token;
}

static int quoted_string_read(struct parser *parser, const char **value) {
    const char *opening = parser->at++;
    *value = parser->out;
    for (;; parser->at++) {
        parser->at += fold_length(parser->at);
        if (*parser->at == '"')
            break;
        if (*parser->at == '\\')
            parser->at++;
        unsigned char c = (unsigned char)*parser->at;
        if (c == '\0')
            return fault(parser, opening, "a quoted string is never closed",
                         "end the value with a double quote");
        if ((c < ' ' && c != '\t') || c == 0x7f)
            return fault(parser, parser->at, "a control character", "remove it");
        *parser->out++ = (char)c;
    }
    parser->at++;
    *parser->out++ = '\0';
    return 0;
}

static int directive_read(struct parser *parser, struct directive *directive) {
    *directive = (struct directive){.start = parser->at, .value_start = parser->at};
    directive->name = token_read(parser, true);
    if (!*directive->name)
        return fault(parser, parser->at, "no directive name",
                     "write directives as name or name=value, with ; between them");
    if (*parser->at == ':')
        return fault(parser, parser->at, "a colon after a name",
                     "give the header's value alone, and write directives as name=value");
    const char *equals = skip_space(parser->at);
    if (*equals != '=')
        return 0;
    if (equals != parser->at || skip_space(equals + 1) != equals + 1)
        return fault(parser, equals, "a space beside =", "remove the spaces round =");
    directive->value_start = ++parser->at;
    directive->quoted = *parser->at == '"';
    if (directive->quoted)
        return quoted_string_read(parser, &directive->value);
    directive->value = token_read(parser, false);
    if (!*directive->value)
        return fault(parser, parser->at,
                     "no value after =", "give a number, a word or text in double quotes");
    return 0;
}

static int unknown_take(struct parser *parser, const struct directive *directive) {
    if (!buffer_append(&parser->header->unknown, &directive->name, sizeof(char *)))
        return error_memory(parser->error);
    return 0;
}

/* §2.1.1 */
static int pin_take(struct parser *parser, const struct directive *directive) {
    if (!directive->quoted)
        return fault(parser, directive->value_start, "a pin is not in double quotes",
                     "write pin-sha256=\"BASE64\"");
    if (strcmp(directive->name, "pin-sha256") != 0) {
        parser->header->has_unknown_pins = true;
        return unknown_take(parser, directive);
    }
    struct pin pin;
    size_t length = strlen(directive->value);
    if (!pin_decode(directive->value, length, &pin))
        return fault(parser, directive->value_start, "a pin is not base64 of 32 bytes",
                     pin_is_hex(directive->value, length)
                         ? "hex digits are usually a fingerprint; get the pin with: "
                           "pinstore pin CERTIFICATE-FILE"
                         : "use the 44 characters that this prints: pinstore pin "
                           "CERTIFICATE-FILE");
    return pin_set_add(&parser->header->pins, &pin, parser->error);
}

/* §2.1.2 */
static int max_age_take(struct parser *parser, const struct directive *directive) {
    const char *value = directive->value;
    if (!value || !*value || value[strspn(value, "0123456789")])
        return fault(parser, directive->value_start, "max-age is not a number",
                     "give whole seconds, as in max-age=86400");
    if (!text_to_number(value, DATE_MAX, &parser->header->max_age))
        parser->header->max_age = DATE_MAX;
    return 0;
}

/* §2.1.3 */
static int include_subdomains_take(struct parser *parser, const struct directive *directive) {
    if (directive->value)
        return fault(parser, directive->value_start, "includeSubDomains has a value",
                     "write includeSubDomains alone");
    parser->header->include_subdomains = true;
    return 0;
}

/* §2.1.4 */
static int report_uri_take(struct parser *parser, const struct directive *directive) {
    if (!directive->value || !uri_is_valid(directive->value))
        return fault(parser, directive->value_start, "report-uri is not a URI",
                     "give a whole URI in double quotes, as in "
                     "report-uri=\"https://example.com/report\"");
    if (uri_is_http(directive->value))
        parser->header->report_uri = directive->value;
    else
        parser->header->report_uri_dropped = true;
    return 0;
}

static int directive_take(struct parser *parser, const struct directive *directive) {
    if (strncmp(directive->name, "pin-", 4) == 0 && strlen(directive->name) > 4)
        return pin_take(parser, directive);
    if (!buffer_append(&parser->seen, directive, sizeof(*directive)))
        return error_memory(parser->error);
    if (strcmp(directive->name, "max-age") == 0)
        return max_age_take(parser, directive);
    if (strcmp(directive->name, "includesubdomains") == 0)
        return include_subdomains_take(parser, directive);
    if (strcmp(directive->name, "report-uri") == 0)
        return report_uri_take(parser, directive);
    return unknown_take(parser, directive);
}

static int directive_compare(const void *left, const void *right) {
    const struct directive *a = left, *b = right;
    int order = strcmp(a->name, b->name);
    return order ? order : (int)(a->start - b->start);
}

/* Sorted, so that a header of thousands of unknown directives costs little. */
static int repeats_refuse(struct parser *parser) {
    struct directive *seen = (struct directive *)parser->seen.data;
    size_t count = parser->seen.length / sizeof(*seen);
    if (count > 1)
        qsort(seen, count, sizeof(*seen), directive_compare);
    for (size_t i = 1; i < count; i++)
        if (strcmp(seen[i - 1].name, seen[i].name) == 0)
            return fault(parser, seen[i].start, "a repeated directive",
                         "give each directive but the pins once");
    return 0;
}

static int directives_read(struct parser *parser) {
    while (*(parser->at = skip_space(parser->at))) {
        /* The grammar has no stray semicolons, but real sites send them and browsers took
         * them. */
        if (*parser->at == ';') {
            parser->at++;
            continue;
        }
        struct directive directive;
        if (directive_read(parser, &directive) < 0 || directive_take(parser, &directive) < 0)
            return -1;
        parser->at = skip_space(parser->at);
        if (*parser->at && *parser->at != ';')
            return fault(parser, parser->at, "an unexpected character",
                         "put ; between directives, and double quotes round other "
                         "punctuation");
    }
    if (repeats_refuse(parser) < 0)
        return -1;
    if (parser->header->max_age < 0 && !parser->report_only)
        return fault(parser, parser->at, "the header ends with no max-age", "add max-age=SECONDS");
    return 0;
}

int header_parse(const char *text, bool report_only, struct header *header, struct error *error) {
    *header = (struct header){.max_age = -1, .report_uri = ""};
    size_t length = strnlen(text, LIMIT_HEADER + 1);
    if (length > LIMIT_HEADER)
        return error_set(error, ERROR_LIMIT, "the header is longer than the limit of %d KiB",
                         LIMIT_HEADER >> 10);
    /* Each name or value is copied with a NUL in place of the character that ended it. */
    header->storage = malloc(length + 1);
    if (!header->storage)
        return error_memory(error);
    struct parser parser = {.text = text,
                            .at = text,
                            .out = header->storage,
                            .report_only = report_only,
                            .header = header,
                            .error = error};
    int result = directives_read(&parser);
    buffer_free(&parser.seen);
    return result;
}

void header_free(struct header *header) {
    buffer_free(&header->unknown);
    free(header->storage);
    header->storage = NULL;
}
