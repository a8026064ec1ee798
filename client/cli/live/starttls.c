#include "client/cli/live/starttls.h"

#include <string.h>

/* The start of a line, which is all that matters of it. */
struct line {
    char text[200];
};

static int line_read(struct stream *stream, struct line *line, struct error *error) {
    size_t length = 0;
    *line = (struct line){0};
    for (char c; stream_read(stream, &c, 1, error) > 0;) {
        if (c == '\n')
            return 0;
        if (c != '\r' && length < sizeof(line->text) - 1)
            line->text[length++] = c;
    }
    return -1;
}

static bool line_starts(const struct line *line, const char *start) {
    return strncasecmp(line->text, start, strlen(start)) == 0;
}

static int line_expect(const struct line *line, const char *start, struct error *error) {
    return line_starts(line, start) ? 0
                                    : error_invalid(error, "the server said \"%s\"", line->text);
}

static int smtp_exchange(struct stream *stream, const char *command, const char *code,
                         struct error *error) {
    struct line line;
    if (stream_write(stream, command, strlen(command), error) < 0)
        return -1;
    do {
        if (line_read(stream, &line, error) < 0)
            return -1;
    } while (line.text[3] == '-');
    return line_expect(&line, code, error);
}

/* RFC 3207 §4. An address literal is well formed, and gives away no name. */
static int smtp_start(struct stream *stream, struct error *error) {
    char *own = NULL, hello[80];
    curl_easy_getinfo(stream->curl, CURLINFO_LOCAL_IP, &own);
    snprintf(hello, sizeof(hello), "EHLO [%s%s]\r\n", own && strchr(own, ':') ? "IPv6:" : "",
             own && *own ? own : "127.0.0.1");
    if (smtp_exchange(stream, "", "220", error) < 0 ||
        smtp_exchange(stream, hello, "250", error) < 0)
        return -1;
    return smtp_exchange(stream, "STARTTLS\r\n", "220", error);
}

/* RFC 9051 §6.2.1 */
static int imap_start(struct stream *stream, struct error *error) {
    static const char command[] = "a STARTTLS\r\n";
    struct line line;
    if (line_read(stream, &line, error) < 0 || line_expect(&line, "* OK", error) < 0 ||
        stream_write(stream, command, strlen(command), error) < 0)
        return -1;
    do {
        if (line_read(stream, &line, error) < 0)
            return -1;
    } while (line_starts(&line, "* "));
    return line_expect(&line, "a OK", error);
}

static int postgres_start(struct stream *stream, struct error *error) {
    /* SSLRequest: its length, and its code. */
    const uint32_t request[] = {htonl(8), htonl(1234 << 16 | 5679)};
    char answer;
    if (stream_write(stream, request, sizeof(request), error) < 0 ||
        stream_read(stream, &answer, 1, error) < 0)
        return -1;
    if (answer == 'S')
        return 0;
    return error_invalid(error, answer == 'N' ? "the server has TLS turned off"
                                              : "the server did not answer as PostgreSQL does");
}

int starttls_run(struct stream *stream, enum starttls starttls, struct error *error) {
    static int (*const starts[])(struct stream *, struct error *) = {
        [STARTTLS_SMTP] = smtp_start,
        [STARTTLS_IMAP] = imap_start,
        [STARTTLS_POSTGRES] = postgres_start,
    };
    if (starttls == STARTTLS_NONE || starts[starttls](stream, error) == 0)
        return 0;
    return error_prefix(error, "STARTTLS (%s) failed", starttls_name(starttls));
}
