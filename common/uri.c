#include "common/uri.h"

#include <string.h>
#include <strings.h>

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS "0123456789"

bool uri_is_valid(const char *text) {
    if (strspn(text, LETTERS) == 0 || text[strspn(text, LETTERS DIGITS "+-.")] != ':')
        return false;
    for (;;) {
        text += strspn(text, LETTERS DIGITS "-._~:/?#[]@!$&'()*+,;=");
        if (*text != '%')
            return *text == '\0';
        if (strspn(++text, DIGITS "abcdefABCDEF") < 2)
            return false;
    }
}

bool uri_is_http(const char *text) {
    if (strncasecmp(text, "http://", 7) != 0 && strncasecmp(text, "https://", 8) != 0)
        return false;
    return strcspn(strchr(text, ':') + 3, ":/?#") > 0 && uri_is_valid(text);
}
