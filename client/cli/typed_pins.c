/*
 * Pins among whatever was copied with them. The text is cut into words of base64's characters.
 * A word that is not a pin is passed over only if it neither stands where a pin would, nor looks
 * like a piece of one.
 */
#include <ctype.h>
#include <string.h>

#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/text.h"

#define LOWER "abcdefghijklmnopqrstuvwxyz"
#define UPPER "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"
#define HEX DIGITS "abcdefABCDEF"
#define WORD LOWER UPPER DIGITS "+/-_"

struct word {
    /* What parts it from the word before begins at `gap`. Padding is part of the next gap. */
    const char *gap, *start, *end;
    /* Cut short if it is long, which leaves it too long for a pin. */
    char text[81];
    bool is_pin;
};

struct scan {
    struct word last, word;
    /* Words before this are in a comment. */
    const char *comment_end;
    /* A header's or a pin-set's setting that came with the pins, or NULL. */
    const char *setting;
    size_t found;
};

/* Undoes the escapes of JSON, URLs and HTML, in place, and makes all quotes alike. */
static void text_unescape(char *text) {
    static const char *const escapes[][2] = {
        {"\\/", "/"},     {"\\\"", "\""},   {"\\u003d", "="}, {"\\u002b", "+"},  {"%2b", "+"},
        {"%2f", "/"},     {"%3d", "="},     {"&quot;", "\""}, {"'", "\""},       {"`", "\""},
        {"\u2018", "\""}, {"\u2019", "\""}, {"\u201c", "\""}, {"\u201d", "\""},  {"\u201e", "\""},
        {"\u00a0", " "},  {"\t", " "},      {"\r", "\n"},     {"\u2026", "..."},
    };
    char *out = text;
    while (*text) {
        size_t i = 0;
        while (i < COUNT_OF(escapes) &&
               strncasecmp(text, escapes[i][0], strlen(escapes[i][0])) != 0)
            i++;
        if (i == COUNT_OF(escapes)) {
            *out++ = *text++;
            continue;
        }
        text += strlen(escapes[i][0]);
        out = mempcpy(out, escapes[i][1], strlen(escapes[i][1]));
    }
    *out = '\0';
}

static struct word word_read(const char *gap) {
    struct word word = {.gap = gap, .start = gap + strcspn(gap, WORD)};
    word.end = word.start + strspn(word.start, WORD);
    snprintf(word.text, sizeof(word.text), "%.*s",
             (int)(word.end - word.start + (ptrdiff_t)strspn(word.end, "=")), word.start);
    return word;
}

static bool word_is(const struct word *word, const char *text) {
    return (size_t)(word->end - word->start) == strlen(text) &&
           strncasecmp(word->start, text, strlen(text)) == 0;
}

static bool gap_has(const struct word *word, const char *marks) {
    return word->gap + strcspn(word->gap, marks) < word->start;
}

static bool gap_is_all(const struct word *word, const char *marks) {
    return word->gap + strspn(word->gap, marks) == word->start;
}

static void comment_track(struct scan *scan) {
    static const char *const comments[][2] = {{"<!--", "-->"}, {"/*", "*/"},   {"#", "\n"},
                                              {"// ", "\n"},   {"//\"", "\n"}, {"//.", "\n"}};
    for (const char *at = scan->word.gap; at <= scan->word.start; at++) {
        for (size_t i = 0; at >= scan->comment_end && i < COUNT_OF(comments); i++) {
            if (strncmp(at, comments[i][0], strlen(comments[i][0])) != 0)
                continue;
            const char *end = strstr(at + 1, comments[i][1]);
            scan->comment_end = end ? end : at + strlen(at);
        }
    }
}

/* Whether the word names SHA-256 as the digest of a value that comes next. */
static bool is_label(const struct word *word) {
    if (word_is(word, "sha256/") || word_is(word, "sha256//"))
        return true;
    char mark = word->end[strspn(word->end, "\" ")];
    return (word_is(word, "sha256") || word_is(word, "sha-256") || word_is(word, "pin-sha256")) &&
           mark && strchr(":=>", mark);
}

static bool names_other_digest(const struct word *word) {
    static const char *const digests[] = {"sha1",    "sha-1",  "sha224",  "sha-224", "sha384",
                                          "sha-384", "sha512", "sha-512", "md5"};
    const char *name = word->text + (strncasecmp(word->text, "pin-", 4) == 0 ? 4 : 0);
    for (size_t i = 0; i < COUNT_OF(digests); i++)
        if (strncasecmp(name, digests[i], strlen(digests[i])) == 0 &&
            strchr("/=-", name[strlen(digests[i])]))
            return true;
    return false;
}

/* Sixteen bytes or more in hex, run together or in pairs. */
static bool begins_fingerprint(const char *text) {
    size_t pairs = 0;
    for (; pairs < 16 && isxdigit((unsigned char)text[0]) && isxdigit((unsigned char)text[1]);
         pairs++)
        text += text[2] == ':' || text[2] == ' ' ? 3 : 2;
    return pairs == 16;
}

/* Names seldom have a lone small letter, or a letter after one or two digits. Base64 often has. */
static bool looks_random(const char *text, size_t shortest) {
    size_t length = strcspn(text, "=");
    bool serial_number = strncmp(text, "0x", 2) == 0 && strspn(text + 2, HEX) == length - 2;
    if (length < shortest || serial_number || (length < 24 && !strpbrk(text, UPPER)))
        return false;
    for (const char *at = text; *at;) {
        size_t digits = strspn(at, DIGITS), small = strspn(at, LOWER);
        if (*at == '+' || (small == 1 && at > text) ||
            (digits > 0 && digits < 3 && isalpha((unsigned char)at[digits])))
            return true;
        at += digits + small ? digits + small : 1;
    }
    return length > 32;
}

/* Whether nothing but a closing quote lies between this place and the end of a list's item. */
static bool ends_item(const char *at) {
    at += strspn(at, "\"");
    at += strspn(at, " ");
    return strchr(",;\n])}<", *at) || strncmp(at, "..", 2) == 0;
}

/* Whether the word is a list's whole item, or has only space between it and a pin. */
static bool stands_alone(const struct word *word) {
    struct word next = word_read(word->end);
    return ends_item(word->end) ||
           (gap_is_all(&next, " \"") && strlen(next.text) >= PIN_TEXT_LENGTH - 1);
}

static bool stands_for_pin(const struct scan *scan) {
    const struct word *word = &scan->word, *last = &scan->last;
    bool in_element = (word_is(last, "string") || word_is(last, "pin")) && *last->end == '>' &&
                      !gap_has(word, "<");
    if (is_label(last) || in_element)
        return true;
    if (strncasecmp(word->text, "sha256/", 7) == 0)
        return true;
    /* Padding, unless a value follows it. */
    const char *after = word->end + strspn(word->end, "=");
    if (after > word->end)
        return *after == ' ' || ends_item(after);
    if (stands_alone(word) &&
        (looks_random(word->text, 3) || (last->is_pin && gap_is_all(word, "=,; \n\"@"))))
        return true;
    /* The first of a list. After a bracket it is an argument, such as the host in OkHttp's add().
     */
    bool opens = gap_has(word, "[") || (!*last->text && gap_is_all(word, " \n\""));
    return opens && strchr(",;", word->end[strspn(word->end, "\" ")]);
}

static const char *setting_name(const struct word *word) {
    static const char *const settings[] = {"max-age", "includeSubDomains", "report-uri",
                                           "expiration", "NSIncludesSubdomains"};
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        if (word_is(word, settings[i]))
            return settings[i];
    return NULL;
}

static int word_take(struct scan *scan, struct pin_set *set, struct error *error) {
    struct word *word = &scan->word;
    struct pin pin;
    comment_track(scan);
    bool comment = word->start < scan->comment_end;
    if (!comment && is_label(&scan->last) && (!*word->text || gap_has(word, ",;<")))
        return error_invalid(error, "no pin follows \"%s\"", scan->last.text);
    if (!*word->text || is_label(word))
        return 0;
    word->is_pin = pin_parse(word->text, &pin, error) == 0;
    if (word->is_pin && comment)
        return error_invalid(
            error, "the pin %s is in a comment: leave it out, or give it without the comment",
            word->text);
    scan->found += word->is_pin;
    if (word->is_pin)
        return pin_set_add(set, &pin, error);
    if (begins_fingerprint(word->start))
        return error_invalid(error,
                             "\"%.24s...\" is hex, and so usually a certificate's fingerprint, not "
                             "a pin; get the pin with: pinstore pin CERTIFICATE-FILE",
                             word->start);
    if (!comment && names_other_digest(word))
        return error_invalid(error,
                             "\"%s\" is not a pin that can be used, since only SHA-256 is; get "
                             "one with: pinstore pin CERTIFICATE-FILE",
                             word->text);
    if (setting_name(word)) {
        scan->setting = setting_name(word);
        return 0;
    }
    /* pin_parse() has said why it is not one. */
    return looks_random(word->text, 8) || (!comment && stands_for_pin(scan)) ? -1 : 0;
}

static int words_take(const char *text, struct pin_set *set, struct error *error) {
    struct scan scan = {.word = {text, text, text}, .comment_end = text};
    struct pin pin;
    if (strstr(text, "-----BEGIN "))
        return error_invalid(error, "this is PEM, not a pin: give its file with --key");
    do {
        scan.last = scan.word;
        scan.word = word_read(scan.last.end);
        if (word_take(&scan, set, error) < 0)
            return -1;
    } while (*scan.word.text);
    if (scan.found == 0)
        return pin_parse(text, &pin, error) < 0 ? -1 : pin_set_add(set, &pin, error);
    if (scan.setting)
        output_remark("warning: --pin takes only the pins, and not the %s beside them; see "
                      "--expires, --include-subdomains and --report-uri",
                      scan.setting);
    return 0;
}

int typed_pins(const char *text, struct pin_set *set, struct error *error) {
    char *copy = strdup(text);
    if (!copy)
        return error_memory(error);
    text_unescape(copy);
    int result = words_take(copy, set, error);
    free(copy);
    return result < 0 ? -1 : pins_refuse_empty(set->pins, set->count, error);
}
