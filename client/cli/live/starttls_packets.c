/* STARTTLS in the protocols that speak in binary packets. */
#include <openssl/asn1.h>
#include <string.h>

#include "client/cli/live/starttls.h"

enum {
    /* A greeting or a consent is far shorter. */
    PACKET_MAX = 2048,
    MYSQL_PROTOCOL = 10,
    MYSQL_ERROR = 0xff,
    MYSQL_CLIENT_SSL = 0x800,
    /* With CLIENT_LONG_PASSWORD, CLIENT_PROTOCOL_41 and CLIENT_SECURE_CONNECTION. */
    MYSQL_CAPABILITIES = MYSQL_CLIENT_SSL | 0x1 | 0x200 | 0x8000,
    MYSQL_UTF8 = 33,
    LDAP_EXTENDED_RESPONSE = 24,
};

struct packet {
    size_t size;
    /* A NUL follows the last. */
    unsigned char bytes[PACKET_MAX + 1];
};

/* Appends exactly that many bytes. */
static int packet_read(struct stream *stream, struct packet *packet, size_t size,
                       struct error *error) {
    if (size > PACKET_MAX - packet->size)
        return error_invalid(error, "the server speaks another protocol");
    for (size_t end = packet->size + size; packet->size < end;) {
        int count =
            stream_read(stream, packet->bytes + packet->size, (int)(end - packet->size), error);
        if (count < 0)
            return -1;
        packet->size += (size_t)count;
    }
    return 0;
}

int postgres_start(struct stream *stream, struct error *error) {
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

/* Protocol::HandshakeV10: its version as text, an id, eight random bytes, a 0, and the flags. */
static int mysql_greeting_check(const struct packet *greeting, struct error *error) {
    const unsigned char *bytes = greeting->bytes;
    if (greeting->size > 3 && bytes[0] == MYSQL_ERROR)
        return error_invalid(error, "the server said \"%.200s\"", (const char *)bytes + 3);
    size_t flags = 1 + strlen((const char *)bytes + 1) + 1 + 4 + 8 + 1;
    if (bytes[0] != MYSQL_PROTOCOL || flags + 2 > greeting->size)
        return error_invalid(error, "the server speaks another protocol");
    if (!((bytes[flags] | bytes[flags + 1] << 8) & MYSQL_CLIENT_SSL))
        return error_invalid(error, "the server has TLS turned off");
    return 0;
}

int mysql_start(struct stream *stream, struct error *error) {
    /* Protocol::SSLRequest: its length and number, the flags, a packet's limit, a character set. */
    static const unsigned char request[4 + 32] = {
        32, 0, 0, 1,         MYSQL_CAPABILITIES & 0xff, MYSQL_CAPABILITIES >> 8, 0, 0, 0,
        0,  0, 1, MYSQL_UTF8};
    struct packet head = {0}, greeting = {0};
    if (packet_read(stream, &head, 4, error) < 0)
        return -1;
    size_t size = head.bytes[0] | (size_t)head.bytes[1] << 8 | (size_t)head.bytes[2] << 16;
    if (packet_read(stream, &greeting, size, error) < 0 ||
        mysql_greeting_check(&greeting, error) < 0)
        return -1;
    return stream_write(stream, request, sizeof(request), error);
}

/* The contents of one LDAPMessage. Its length has one byte, or one that counts the others. */
static int ldap_message_read(struct stream *stream, struct packet *message, struct error *error) {
    struct packet head = {0};
    if (packet_read(stream, &head, 2, error) < 0)
        return -1;
    size_t more = head.bytes[1] & 0x80 ? head.bytes[1] & 0x7fU : 0;
    if (head.bytes[0] != (V_ASN1_SEQUENCE | V_ASN1_CONSTRUCTED) || more > 4)
        return error_invalid(error, "the server speaks another protocol");
    if (packet_read(stream, &head, more, error) < 0)
        return -1;
    size_t size = more ? 0 : head.bytes[1];
    for (size_t i = 0; i < more; i++)
        size = size << 8 | head.bytes[2 + i];
    return packet_read(stream, message, size, error);
}

/* Moves `at` to the contents of the next element. Returns their length, or -1 if it has another
 * tag. */
static long element_enter(const unsigned char **at, const unsigned char *end, int wanted) {
    long length;
    int tag, class;
    if (ASN1_get_object(at, &length, &tag, &class, end - *at) & 0x80)
        return -1;
    return tag == wanted ? length : -1;
}

/* The resultCode of an ExtendedResponse, or -1. */
static int ldap_result_of(const struct packet *message) {
    const unsigned char *at = message->bytes, *end = at + message->size;
    long id_length = element_enter(&at, end, V_ASN1_INTEGER);
    if (id_length < 0)
        return -1;
    at += id_length;
    if (element_enter(&at, end, LDAP_EXTENDED_RESPONSE) < 0 ||
        element_enter(&at, end, V_ASN1_ENUMERATED) != 1)
        return -1;
    return *at;
}

/* RFC 4511 §4.14 */
int ldap_start(struct stream *stream, struct error *error) {
    /* Message 1: an ExtendedRequest with this name. */
    static const char request[] = "\x30\x1d\x02\x01\x01\x77\x18\x80\x16"
                                  "1.3.6.1.4.1.1466.20037";
    struct packet response = {0};
    if (stream_write(stream, request, strlen(request), error) < 0 ||
        ldap_message_read(stream, &response, error) < 0)
        return -1;
    int result = ldap_result_of(&response);
    if (result < 0)
        return error_invalid(error, "the server speaks another protocol");
    if (result != 0)
        return error_invalid(error, "the server refused, with result code %d", result);
    return 0;
}
