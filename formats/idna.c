#include "formats/idna.h"

#include <idn2.h>
#include <string.h>

#include "common/buffer.h"

enum {
    /* UTF-8 may be far longer than its A-labels, but not without end. */
    UNICODE_NAME_MAX = 4096,
};

/* The length of the dot at text: ASCII, ideographic, full-width or half-width. Else 0. */
static size_t dot_length(const char *text) {
    static const char *const dots[] = {".", "\u3002", "\uff0e", "\uff61"};
    for (size_t i = 0; i < COUNT_OF(dots); i++)
        if (strncmp(text, dots[i], strlen(dots[i])) == 0)
            return strlen(dots[i]);
    return 0;
}

/* ASCII labels skip libidn2, which rejects real ones such as ab--c. */
static int label_append(struct buffer *ascii, const char *label) {
    uint8_t *converted = NULL;
    int status = IDN2_OK;
    if (!host_is_ascii(label))
        status = idn2_lookup_u8((const uint8_t *)label, &converted,
                                IDN2_NONTRANSITIONAL | IDN2_NFC_INPUT);
    if (status == IDN2_OK)
        buffer_printf(ascii, "%s", converted ? (char *)converted : label);
    idn2_free(converted);
    return status;
}

int idna_canonicalize(const char *text, struct host *host, struct error *error) {
    if (host_is_ascii(text) || strlen(text) >= UNICODE_NAME_MAX)
        return host_canonicalize(text, host, error);

    struct buffer ascii = {0};
    char label[UNICODE_NAME_MAX];
    int status = IDN2_OK;
    for (const char *at = text; *at && status == IDN2_OK; at += dot_length(at)) {
        size_t length = 0;
        while (*at && !dot_length(at))
            label[length++] = *at++;
        label[length] = '\0';
        status = label_append(&ascii, label);
        if (*at)
            buffer_append(&ascii, ".", 1);
    }
    int result;
    if (ascii.failed || status == IDN2_MALLOC)
        result = error_memory(error);
    else if (status != IDN2_OK)
        result =
            error_invalid(error, "\"%.80s\" is not a host name: %s", text, idn2_strerror(status));
    else
        result = host_canonicalize(ascii.data, host, error);
    buffer_free(&ascii);
    return result;
}
