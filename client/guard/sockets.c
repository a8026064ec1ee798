#include "client/guard/sockets.h"

#include <netinet/in.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>

#include "client/guard/resolutions.h"

enum {
    /* The server behind a higher descriptor is unknown. */
    MOST_SOCKETS = 2048,
    /* Enough for CONNECT, the longest host name, and a port. */
    PREFIX_SIZE = 280,

    RECORD_HANDSHAKE = 22,
    HANDSHAKE_CLIENT_HELLO = 1,
    /* The headers of a record and of a handshake message, and then a version before the random. */
    TLS_RECORD_HEADER = 5,
    TLS_RANDOM_OFFSET = 11,
    DTLS_RECORD_HEADER = 13,
    DTLS_RANDOM_OFFSET = 27,
    RANDOM_SIZE = 32,
    /* SQL Server's protocol puts the handshake into packets of its own. */
    TDS_PRELOGIN = 0x12,
    TDS_HEADER = 8,
    /* The first bytes of a random may be the time. */
    MARK_OFFSET = 8,
};

enum socket_stage {
    STAGE_UNKNOWN,
    STAGE_CONNECTED,
    /* Something other than a ClientHello has been sent, as before STARTTLS. */
    STAGE_PLAINTEXT,
    STAGE_HELLO_SENT,
};

/* Words, so that they are atomic with no lock on every machine. */
static struct socket_record {
    _Atomic uint32_t stage;
    _Atomic uint32_t family;
    _Atomic uint32_t port;
    _Atomic uint32_t address[4];
    _Atomic uint32_t mark[2];
    const char *_Atomic name;
} records[MOST_SOCKETS];
/* Those from here on have never been used, and their memory has not been touched. */
static atomic_int records_used;

static void words_store(_Atomic uint32_t *words, const void *bytes, size_t size) {
    for (size_t i = 0; i < size / sizeof(uint32_t); i++) {
        uint32_t word;
        memcpy(&word, (const char *)bytes + i * sizeof(word), sizeof(word));
        words[i] = word;
    }
}

static void words_load(void *bytes, const _Atomic uint32_t *words, size_t size) {
    for (size_t i = 0; i < size / sizeof(uint32_t); i++) {
        uint32_t word = words[i];
        memcpy((char *)bytes + i * sizeof(word), &word, sizeof(word));
    }
}

void sockets_forget(int fd) {
    if (fd >= 0 && fd < records_used)
        records[fd].stage = STAGE_UNKNOWN;
}

void sockets_connected(int fd, const struct sockaddr *address, socklen_t size) {
    union {
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
    } peer = {.ipv6 = {0}};
    sockets_forget(fd);
    if (fd < 0 || fd >= MOST_SOCKETS || size < sizeof(peer.ipv4))
        return;
    memcpy(&peer, address, size < sizeof(peer) ? size : sizeof(peer));
    struct socket_record *record = &records[fd];
    if (peer.ipv4.sin_family == AF_INET)
        words_store(record->address, &peer.ipv4.sin_addr, sizeof(peer.ipv4.sin_addr));
    else if (peer.ipv6.sin6_family == AF_INET6)
        words_store(record->address, &peer.ipv6.sin6_addr, sizeof(peer.ipv6.sin6_addr));
    else
        return;
    record->family = peer.ipv4.sin_family;
    record->port = ntohs(peer.ipv4.sin_port);
    record->name = resolutions_name_of(address, size);
    record->stage = STAGE_CONNECTED;
    for (int used = records_used; used <= fd;)
        atomic_compare_exchange_weak(&records_used, &used, fd + 1);
}

bool sockets_await_hello(int fd) {
    if (fd < 0 || fd >= records_used)
        return false;
    uint32_t stage = records[fd].stage;
    return stage == STAGE_CONNECTED || stage == STAGE_PLAINTEXT;
}

/* The random of a ClientHello that the bytes begin with, or NULL. */
static const unsigned char *hello_random(const unsigned char *bytes, size_t size) {
    if (size > TDS_HEADER && bytes[0] == TDS_PRELOGIN) {
        bytes += TDS_HEADER;
        size -= TDS_HEADER;
    }
    if (size < TLS_RANDOM_OFFSET + RANDOM_SIZE || bytes[0] != RECORD_HANDSHAKE)
        return NULL;
    if (bytes[1] == 3 && bytes[TLS_RECORD_HEADER] == HANDSHAKE_CLIENT_HELLO)
        return bytes + TLS_RANDOM_OFFSET;
    if (bytes[1] == 0xfe && bytes[DTLS_RECORD_HEADER] == HANDSHAKE_CLIENT_HELLO &&
        size >= DTLS_RANDOM_OFFSET + RANDOM_SIZE)
        return bytes + DTLS_RANDOM_OFFSET;
    return NULL;
}

/* From "host:port HTTP/1.1". 0 if that is not all there. */
static uint32_t tunnel_port(const unsigned char *target, size_t size) {
    const unsigned char *end = memchr(target, ' ', size);
    const unsigned char *colon = end ? memrchr(target, ':', (size_t)(end - target)) : NULL;
    uint32_t port = 0;
    if (!colon)
        return 0;
    for (const unsigned char *digit = colon + 1; digit < end; digit++) {
        port = port * 10 + (uint32_t)(*digit - '0');
        if (*digit < '0' || *digit > '9' || port > UINT16_MAX)
            return 0;
    }
    return port;
}

/* The socket leads to a proxy, whose address and name are not the server's. */
static void tunnel_note(struct socket_record *record, uint32_t port) {
    record->family = AF_UNSPEC;
    record->name = NULL;
    record->port = port;
}

static void plaintext_note(struct socket_record *record, const unsigned char *bytes, size_t size) {
    static const char method[] = "CONNECT ";
    size_t method_size = strlen(method);
    bool is_first = record->stage == STAGE_CONNECTED;
    bool is_socks = bytes[0] == 4 || bytes[0] == 5;
    bool begins_method = size < method_size && memcmp(bytes, method, size) == 0;
    if (size >= method_size && memcmp(bytes, method, method_size) == 0) {
        tunnel_note(record, tunnel_port(bytes + method_size, size - method_size));
    } else if (is_first && (is_socks || begins_method)) {
        tunnel_note(record, 0);
    }
    record->stage = STAGE_PLAINTEXT;
}

void sockets_written(int fd, const struct iovec *parts, size_t size) {
    unsigned char prefix[PREFIX_SIZE];
    if (size == 0 || !sockets_await_hello(fd))
        return;
    if (size > sizeof(prefix))
        size = sizeof(prefix);
    for (size_t filled = 0; filled < size; parts++) {
        size_t length = parts->iov_len < size - filled ? parts->iov_len : size - filled;
        if (length > 0)
            memcpy(prefix + filled, parts->iov_base, length);
        filled += length;
    }
    struct socket_record *record = &records[fd];
    const unsigned char *random = hello_random(prefix, size);
    if (!random) {
        plaintext_note(record, prefix, size);
        return;
    }
    words_store(record->mark, random + MARK_OFFSET, sizeof(record->mark));
    record->stage = STAGE_HELLO_SENT;
}

static bool record_is_for(const struct socket_record *record, const unsigned char *random) {
    unsigned char mark[sizeof(record->mark)];
    if (record->stage != STAGE_HELLO_SENT)
        return false;
    words_load(mark, record->mark, sizeof(mark));
    return memcmp(mark, random + MARK_OFFSET, sizeof(mark)) == 0;
}

static struct remote remote_of(const struct socket_record *record) {
    struct remote remote = {.family = (int)record->family,
                            .port = (int)record->port,
                            .name = record->name};
    words_load(remote.address, record->address, sizeof(remote.address));
    return remote;
}

void sockets_find_remote(int fd, const unsigned char random[32], struct remote *remote) {
    *remote = (struct remote){0};
    for (int each = 0; each < records_used; each++) {
        const struct socket_record *record = &records[each];
        if (!record_is_for(record, random))
            continue;
        struct remote found = remote_of(record);
        /* Another thread may have closed it meanwhile. */
        if (record_is_for(record, random))
            *remote = found;
        return;
    }
    if (sockets_await_hello(fd))
        *remote = remote_of(&records[fd]);
}
