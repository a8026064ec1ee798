/* STARTTLS in the protocols that speak in lines of text. */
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

static int command_send(struct stream *stream, const char *command, struct error *error) {
    return stream_write(stream, command, strlen(command), error);
}

/* The last line of a reply in SMTP or FTP. In FTP the lines between need no code (RFC 959 §4.2). */
static int reply_read(struct stream *stream, struct line *line, struct error *error) {
    char code[4];
    if (line_read(stream, line, error) < 0)
        return -1;
    if (line->text[3] != '-')
        return 0;
    snprintf(code, sizeof(code), "%.3s", line->text);
    do {
        if (line_read(stream, line, error) < 0)
            return -1;
    } while (!line_starts(line, code) || (line->text[3] != ' ' && line->text[3] != '\0'));
    return 0;
}

/* A reply that begins with 1 is FTP's "wait", and another follows. */
static int code_exchange(struct stream *stream, const char *command, const char *code,
                         struct error *error) {
    struct line line;
    if (command_send(stream, command, error) < 0)
        return -1;
    do {
        if (reply_read(stream, &line, error) < 0)
            return -1;
    } while (line_starts(&line, "1"));
    return line_expect(&line, code, error);
}

/* RFC 3207 §4. An address literal is well formed, and gives away no name. */
int smtp_start(struct stream *stream, struct error *error) {
    const struct host *name = &stream->route->own_name;
    char hello[sizeof(name->name) + sizeof("EHLO [IPv6:]\r\n")], *address = NULL;
    curl_easy_getinfo(stream->curl, CURLINFO_LOCAL_IP, &address);
    const char *own = *name->name ? name->name : address;
    if (!own || !*own)
        own = "127.0.0.1";
    if (*name->name && !name->is_address)
        snprintf(hello, sizeof(hello), "EHLO %s\r\n", own);
    else
        snprintf(hello, sizeof(hello), "EHLO [%s%s]\r\n", strchr(own, ':') ? "IPv6:" : "", own);
    if (code_exchange(stream, "", "220", error) < 0 ||
        code_exchange(stream, hello, "250", error) < 0)
        return -1;
    return code_exchange(stream, "STARTTLS\r\n", "220", error);
}

/* RFC 4217 §4 */
int ftp_start(struct stream *stream, struct error *error) {
    if (code_exchange(stream, "", "220", error) < 0)
        return -1;
    return code_exchange(stream, "AUTH TLS\r\n", "234", error);
}

/* RFC 9051 §6.2.1 */
int imap_start(struct stream *stream, struct error *error) {
    struct line line;
    if (line_read(stream, &line, error) < 0 || line_expect(&line, "* OK", error) < 0 ||
        command_send(stream, "a STARTTLS\r\n", error) < 0)
        return -1;
    do {
        if (line_read(stream, &line, error) < 0)
            return -1;
    } while (line_starts(&line, "* "));
    return line_expect(&line, "a OK", error);
}

/* RFC 2595 §4 */
int pop3_start(struct stream *stream, struct error *error) {
    struct line line;
    if (line_read(stream, &line, error) < 0 || line_expect(&line, "+OK", error) < 0)
        return -1;
    if (command_send(stream, "STLS\r\n", error) < 0 || line_read(stream, &line, error) < 0)
        return -1;
    return line_expect(&line, "+OK", error);
}
