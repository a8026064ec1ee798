#include "common/text.h"

#include <string.h>
#include <strings.h>

/* The length of the character at text, or 0 if it is not UTF-8. */
static size_t character_read(const char *text, unsigned long *point) {
    static const unsigned long least[] = {0, 0, 0x80, 0x800, 0x10000};
    const unsigned char *bytes = (const unsigned char *)text;
    size_t length = 1;
    *point = bytes[0];
    if (*point < 0x80)
        return 1;
    while (length < 5 && (bytes[0] << length & 0x80))
        length++;
    if (length < 2 || length > 4)
        return 0;
    *point &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        *point = *point << 6 | (bytes[i] & 0x3f);
    }
    if (*point < least[length] || *point > 0x10ffff || (*point >= 0xd800 && *point <= 0xdfff))
        return 0;
    return length;
}

static bool character_is_control(unsigned long point) {
    return point < 0x20 || (point >= 0x7f && point < 0xa0) ||
           (point >= 0x2028 && point <= 0x202e) || (point >= 0x2066 && point <= 0x2069);
}

const char *text_escape(char *out, size_t size, const char *text) {
    size_t used = 0;
    while (*text && used + sizeof("\\xNN") <= size) {
        unsigned long point = 0;
        size_t length = character_read(text, &point);
        if (length == 0 || character_is_control(point)) {
            /* Not printf(), which needs more stack than a stub's hook on exec may use. */
            static const char digits[] = "0123456789abcdef";
            unsigned char byte = (unsigned char)*text++;
            memcpy(out + used, (char[]){'\\', 'x', digits[byte >> 4], digits[byte & 0xf]}, 4);
            used += 4;
            continue;
        }
        memcpy(out + used, text, length);
        used += length;
        text += length;
    }
    out[used] = '\0';
    return out;
}

const char *text_quote(char *out, size_t size, const char *text) {
    /* What goes before each quote. */
    static const char escape[] = {'\'', '\\', '\''};
    const size_t growth = sizeof(escape);
    size_t used = 1 + strlen(text_escape(out + 1, size - 2, text));
    out[0] = '\'';
    for (size_t at = 1; at < used; at++) {
        if (out[at] != '\'')
            continue;
        if (used + growth + 2 > size) {
            used = at;
            break;
        }
        memmove(out + at + growth, out + at, used - at);
        memcpy(out + at, escape, growth);
        at += growth;
        used += growth;
    }
    memcpy(out + used, "'", 2);
    return out;
}

bool text_is_utf8(const char *text) {
    while (*text) {
        unsigned long point = 0;
        size_t length = character_read(text, &point);
        if (length == 0)
            return false;
        text += length;
    }
    return true;
}

char *text_trim(char *text) {
    static const char blanks[] = " \t\r\n";
    text += strspn(text, blanks);
    size_t length = strlen(text);
    while (length > 0 && strchr(blanks, text[length - 1]))
        text[--length] = '\0';
    return text;
}

bool text_ends_with(const char *text, const char *suffix) {
    size_t length = strlen(text);
    size_t suffix_length = strlen(suffix);
    return length >= suffix_length && strcasecmp(text + length - suffix_length, suffix) == 0;
}

bool text_to_number(const char *text, int64_t max, int64_t *number) {
    int64_t value = 0;
    if (!*text)
        return false;
    for (; *text; text++) {
        int digit = *text - '0';
        if (digit < 0 || digit > 9 || digit > max || value > (max - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    *number = value;
    return true;
}
