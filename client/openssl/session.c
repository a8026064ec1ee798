#include "client/openssl/session.h"

#include <string.h>
#include <sys/auxv.h>

#include "common/openssl/certificate.h"

/*
 * The evidence follows, and then the certificates in DER. Programs store sessions, so a change to
 * any of the layout needs a new tag.
 */
struct ticket_head {
    char tag[4];
    uint32_t evidence_size;
    uint64_t handshake;
    /* An HMAC of the handshake, the server's key and the evidence. */
    unsigned char seal[32];
};

struct saved {
    struct ticket_head head;
    const unsigned char *evidence;
    const unsigned char *certificates;
    size_t certificates_size;
};

enum {
    /* Of the random bytes that the kernel gives to each program. */
    SECRET_SIZE = 16,
};

static const char tag[4] = {'p', 'i', 'n', '3'};

/* Every guard in the process has the same secret, and gets it with no system call. */
static bool seal_make(const struct saved *saved, const struct pin *leaf, unsigned char *seal) {
    const void *secret = (const void *)getauxval(AT_RANDOM); // NOLINT(performance-no-int-to-ptr)
    struct buffer sealed = {0};
    buffer_append(&sealed, &saved->head.handshake, sizeof(saved->head.handshake));
    buffer_append(&sealed, leaf, sizeof(*leaf));
    buffer_append(&sealed, saved->evidence, saved->head.evidence_size);
    bool made = secret && !sealed.failed &&
                EVP_Q_mac(certificate_library(), "HMAC", NULL, "SHA256", NULL, secret, SECRET_SIZE,
                          (unsigned char *)sealed.data, sealed.length, seal,
                          sizeof(saved->head.seal), NULL);
    buffer_free(&sealed);
    return made;
}

static size_t ticket_data_get(SSL_SESSION *session, const unsigned char **data) {
    size_t size = 0;
    if (!session || !SSL_SESSION_get0_ticket_appdata(session, (void **)data, &size))
        return 0;
    return size;
}

/* False if the ticket data is not laid out as a guard's. */
static bool saved_read(SSL_SESSION *session, struct saved *saved) {
    const unsigned char *data = NULL;
    size_t size = ticket_data_get(session, &data);
    if (size < sizeof(saved->head))
        return false;
    memcpy(&saved->head, data, sizeof(saved->head));
    size -= sizeof(saved->head);
    if (memcmp(saved->head.tag, tag, sizeof(tag)) != 0 || saved->head.evidence_size > size)
        return false;
    saved->evidence = data + sizeof(saved->head);
    saved->certificates = saved->evidence + saved->head.evidence_size;
    saved->certificates_size = size - saved->head.evidence_size;
    return true;
}

static void certificates_append(const STACK_OF(X509) *served, struct buffer *bytes) {
    for (int i = 1; i < sk_X509_num(served) && i < LIMIT_SENT; i++) {
        int size = i2d_X509(sk_X509_value(served, i), NULL);
        unsigned char *der = size > 0 ? buffer_extend(bytes, (size_t)size) : NULL;
        if (der)
            i2d_X509(sk_X509_value(served, i), &der);
    }
}

void session_save(SSL_SESSION *session, uint64_t handshake, const struct pin *leaf,
                  const struct evidence *evidence, const STACK_OF(X509) *served) {
    struct saved earlier = {0};
    const unsigned char *programs_own;
    if (!session || (!saved_read(session, &earlier) && ticket_data_get(session, &programs_own) > 0))
        return;

    struct buffer packed = {0};
    evidence_pack(evidence, &packed);
    struct saved saved = {.head = {.evidence_size = (uint32_t)packed.length,
                                   .handshake = handshake},
                          .evidence = (unsigned char *)packed.data};
    memcpy(saved.head.tag, tag, sizeof(tag));

    struct buffer bytes = {.failed = packed.failed || !seal_make(&saved, leaf, saved.head.seal)};
    buffer_append(&bytes, &saved.head, sizeof(saved.head));
    buffer_append(&bytes, packed.data, packed.length);
    if (served)
        certificates_append(served, &bytes);
    else if (earlier.certificates_size > 0)
        buffer_append(&bytes, earlier.certificates, earlier.certificates_size);
    if (!bytes.failed)
        SSL_SESSION_set1_ticket_appdata(session, bytes.data, bytes.length);
    buffer_free(&bytes);
    buffer_free(&packed);
}

void session_load(SSL_SESSION *session, uint64_t handshake, const struct pin *leaf,
                  struct evidence *evidence) {
    struct saved saved;
    unsigned char seal[sizeof(saved.head.seal)];
    if (!saved_read(session, &saved) || (handshake && handshake != saved.head.handshake))
        return;
    if (!seal_make(&saved, leaf, seal) || CRYPTO_memcmp(seal, saved.head.seal, sizeof(seal)) != 0)
        return;
    bool verifies_nothing = evidence->verifies_nothing;
    evidence_unpack(evidence, saved.evidence, saved.head.evidence_size);
    /* While the handshake lasts, each guard sees for itself whether the program verifies. */
    if (handshake || verifies_nothing)
        evidence->verifies_nothing = verifies_nothing;
}

STACK_OF(X509) *session_certificates(SSL_SESSION *session) {
    struct saved saved;
    if (!saved_read(session, &saved))
        return NULL;
    STACK_OF(X509) *certificates = sk_X509_new_null();
    const unsigned char *at = saved.certificates;
    const unsigned char *end = at + saved.certificates_size;
    while (certificates && at < end && sk_X509_num(certificates) < LIMIT_SENT) {
        X509 *certificate = X509_new_ex(certificate_library(), NULL);
        if (!certificate || !d2i_X509(&certificate, &at, end - at) ||
            !sk_X509_push(certificates, certificate)) {
            X509_free(certificate);
            break;
        }
    }
    return certificates;
}
