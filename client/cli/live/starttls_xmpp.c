/* STARTTLS in XMPP: RFC 6120 §5.4. */
#include <expat.h>
#include <string.h>

#include "client/cli/live/starttls.h"

#define STREAMS "http://etherx.jabber.org/streams"
#define TLS "urn:ietf:params:xml:ns:xmpp-tls"
#define CONDITIONS "urn:ietf:params:xml:ns:xmpp-streams"

enum {
    BYTES_MAX = 64 << 10,
};

/* What the server has said so far. Expat gives a name as its namespace, a space, and the rest. */
struct dialogue {
    XML_Parser parser;
    size_t bytes;
    bool offers_tls, has_listed_features, has_consented;
    /* The element with which it has refused, or "". */
    char refusal[64];
};

static void on_element_end(void *context, const char *name) {
    struct dialogue *dialogue = context;
    dialogue->offers_tls |= strcmp(name, TLS " starttls") == 0;
    dialogue->has_listed_features |= strcmp(name, STREAMS " features") == 0;
    dialogue->has_consented |= strcmp(name, TLS " proceed") == 0;
    bool refuses = strncmp(name, CONDITIONS " ", strlen(CONDITIONS " ")) == 0 ||
                   strcmp(name, TLS " failure") == 0 || strcmp(name, STREAMS " error") == 0;
    if (refuses && !*dialogue->refusal)
        snprintf(dialogue->refusal, sizeof(dialogue->refusal), "%s", strchr(name, ' ') + 1);
}

/* Parses up to the end of the next tag, and no further. */
static int tag_read(struct stream *stream, struct dialogue *dialogue, struct error *error) {
    char text[4096];
    size_t length = 0;
    do {
        if (stream_read(stream, &text[length], 1, error) < 0)
            return -1;
    } while (text[length++] != '>' && length < sizeof(text));
    dialogue->bytes += length;
    if (dialogue->bytes > BYTES_MAX ||
        XML_Parse(dialogue->parser, text, (int)length, false) != XML_STATUS_OK)
        return error_invalid(error, "the server speaks another protocol");
    if (*dialogue->refusal)
        return error_invalid(error, "the server said \"%s\"", dialogue->refusal);
    return 0;
}

/* Both names are canonical, and so need no escaping. */
static int header_send(struct stream *stream, struct error *error) {
    struct buffer header = {0};
    bool as_server = stream->target->starttls == STARTTLS_XMPP_SERVER;
    buffer_printf(&header,
                  "<?xml version='1.0'?><stream:stream xmlns='jabber:%s' xmlns:stream='" STREAMS
                  "' to='%s'",
                  as_server ? "server" : "client", stream->target->host.name);
    if (as_server && *stream->route->own_name.name)
        buffer_printf(&header, " from='%s'", stream->route->own_name.name);
    int result = buffer_printf(&header, " version='1.0'>") && !header.failed
                     ? stream_write(stream, header.data, header.length, error)
                     : error_memory(error);
    buffer_free(&header);
    return result;
}

static int dialogue_run(struct stream *stream, struct dialogue *dialogue, struct error *error) {
    static const char request[] = "<starttls xmlns='" TLS "'/>";
    if (header_send(stream, error) < 0)
        return -1;
    while (!dialogue->has_listed_features)
        if (tag_read(stream, dialogue, error) < 0)
            return -1;
    if (!dialogue->offers_tls)
        return error_invalid(error, "the server has TLS turned off");
    if (stream_write(stream, request, strlen(request), error) < 0)
        return -1;
    while (!dialogue->has_consented)
        if (tag_read(stream, dialogue, error) < 0)
            return -1;
    return 0;
}

int xmpp_start(struct stream *stream, struct error *error) {
    struct dialogue dialogue = {XML_ParserCreateNS("UTF-8", ' ')};
    if (!dialogue.parser)
        return error_memory(error);
    XML_SetUserData(dialogue.parser, &dialogue);
    XML_SetEndElementHandler(dialogue.parser, on_element_end);
    int result = dialogue_run(stream, &dialogue, error);
    XML_ParserFree(dialogue.parser);
    return result;
}
