#include "client/gnutls/verification.h"

#include <errno.h>
#include <string.h>

#include "client/gnutls/gates.h"
#include "client/gnutls/handshake.h"
#include "client/gnutls/name_check.h"
#include "client/gnutls/postponement.h"
#include "client/gnutls/verdict.h"
#include "client/gnutls/witness.h"

/* With any of these, the program accepts a path that the guard would not. */
#define LAX_FLAGS                                                                                  \
    (GNUTLS_VERIFY_DISABLE_CA_SIGN | GNUTLS_VERIFY_ALLOW_ANY_X509_V1_CA_CRT |                      \
     GNUTLS_VERIFY_ALLOW_SIGN_RSA_MD2 | GNUTLS_VERIFY_ALLOW_SIGN_RSA_MD5 |                         \
     GNUTLS_VERIFY_ALLOW_SIGN_WITH_SHA1 | GNUTLS_VERIFY_DISABLE_TIME_CHECKS |                      \
     GNUTLS_VERIFY_DISABLE_TRUSTED_TIME_CHECKS | GNUTLS_VERIFY_IGNORE_UNKNOWN_CRIT_EXTENSIONS)

/* The session whose peer this thread is verifying, or NULL. */
static _Thread_local gnutls_session_t verifying;

/* One verification by the program. A zeroed part is absent. */
struct program_verification {
    struct trust trust;
    /* In place of a trust list; or NULL. */
    const struct array_call *arrays;
    /* What the program gave, with the leaf first. */
    const gnutls_x509_crt_t *chain;
    unsigned length;
    unsigned status;
    /* Lists of DER. The path that GnuTLS took, with the leaf first. */
    struct buffer path;
    const struct buffer *revoked;
    /* The guard would have validated that path just so, and need not do it again. */
    bool sound;
    /* The program trusts the very certificate for this name. */
    char trusted_name[NAME_SIZE];
};

static void intermediate_add(struct known *known, const gnutls_datum_t *der) {
    if (!der_list_has(&known->served, der))
        der_list_add_once(&known->intermediates, der);
}

static void certificates_take(struct known *known, const struct program_verification *findings) {
    struct buffer given = {0};
    gnutls_datum_t der;
    for (unsigned i = 1; i < findings->length && i < LIMIT_SENT; i++)
        der_list_add_certificate(&given, findings->chain[i]);
    for (size_t offset = 0; der_list_next(&given, &offset, &der);)
        intermediate_add(known, &der);
    buffer_free(&given);
    for (size_t offset = 0; der_list_next(&findings->path, &offset, &der);) {
        if (offset < findings->path.length)
            intermediate_add(known, &der);
        else
            der_list_add_once(&known->anchors, &der);
    }
    if (*findings->trusted_name && known_leaf(known, &der)) {
        der_list_add_once(&known->anchors, &der);
        if (!list_has(&known->trusted_names, findings->trusted_name))
            list_add(&known->trusted_names, findings->trusted_name, strlen(findings->trusted_name));
    }
}

/* Where GnuTLS has not said which certificate it means, it is taken to be the server's own. */
static void revocation_take(struct session *session, const struct buffer *revoked) {
    struct known *known = &session->known;
    gnutls_datum_t der;
    if (revoked && revoked->length > 0) {
        for (size_t offset = 0; der_list_next(revoked, &offset, &der);)
            der_list_add_once(&known->revoked, &der);
    } else if (known_leaf(known, &der)) {
        der_list_add_once(&known->revoked, &der);
    }
    known_drop_paths(known);
    verdict_reopen(session);
}

/* The program has turned out to verify, so only its own anchors count. */
static void provisional_drop(struct session *session) {
    if (!session->known.provisional)
        return;
    known_drop_paths(&session->known);
    verdict_reopen(session);
}

/* Needs the lock. */
static void findings_take(struct session *session, const struct program_verification *findings) {
    struct known *known = &session->known;
    known_read_leaf(known, findings->chain[0]);
    if (findings->status == 0)
        provisional_drop(session);
    if (findings->status & GNUTLS_CERT_REVOKED)
        revocation_take(session, findings->revoked);
    known->has_anchors |= findings->path.length > 0;
    certificates_take(known, findings);
    if (findings->sound)
        known_add_path(known, &findings->path);
}

static void opinion_take(struct session *session, unsigned status) {
    if (session->known.opinion != OPINION_VALID)
        session->known.opinion = status == 0 ? OPINION_VALID : OPINION_INVALID;
}

/*
 * The list borrows the program's certificates, and frees none of them. It is made only when needed,
 * since GnuTLS tells the program's audit function of each anchor that is no CA.
 */
static void arrays_try_pass(struct session *session, const struct array_call *call) {
    struct trust trust = {.flags = call->flags};
    if (gnutls_x509_trust_list_init(&trust.list, 0) < 0)
        return;
    gnutls_x509_trust_list_add_cas(trust.list, call->anchors, call->anchor_count, 0);
    gnutls_x509_trust_list_add_crls(trust.list, call->lists, call->list_count, 0, 0);
    verdict_try_pass(session, &trust);
    gnutls_x509_trust_list_deinit(trust.list, 0);
}

/*
 * The program may have meant another of its sessions with the same server. So this can let a server
 * pass, but a refusal waits for the session's own next step.
 */
static void sessionless_take(struct session *session, void *argument) {
    const struct program_verification *findings = argument;
    postponement_end(session, NULL);
    if (session->stage == STAGE_REFUSED || session->has_moved_data)
        return;
    findings_take(session, findings);
    opinion_take(session, findings->status);
    if (session->stage == STAGE_PASSED)
        return;
    if (findings->arrays)
        arrays_try_pass(session, findings->arrays);
    else
        verdict_try_pass(session, &findings->trust);
}

static void findings_deliver(struct program_verification *findings) {
    struct session *session = session_find(verifying);
    gnutls_datum_t leaf;
    int saved = errno;
    bool delivered = false;
    if (session) {
        session_lock(session);
        delivered = known_leaf(&session->known, &leaf) && der_is_of(&leaf, findings->chain[0]);
        if (delivered)
            findings_take(session, findings);
        session_unlock(session);
    }
    if (!delivered) {
        struct session_list list;
        sessions_find(findings->chain[0], &list);
        session_list_each(&list, sessionless_take, findings);
        session_list_free(&list);
    }
    errno = saved;
}

void *verification_of_peer_begin(gnutls_session_t gnutls, const gnutls_typed_vdata_st *data,
                                 unsigned count) {
    struct session *session = session_find(gnutls);
    gnutls_session_t outer = verifying;
    verifying = gnutls;
    if (!session)
        return outer;
    session_lock(session);
    handshake_take_certificates(session);
    if (session_add_names(session, data, count))
        verdict_reopen(session);
    session_unlock(session);
    return outer;
}

static void status_correct(const struct session *session, unsigned *status) {
    const unsigned untrusted = GNUTLS_CERT_INVALID | GNUTLS_CERT_SIGNER_NOT_FOUND;
    if (session->stage == STAGE_REFUSED)
        *status |= GNUTLS_CERT_INVALID;
    /* An app's trust anchors take the place of the program's. */
    if (session->stage == STAGE_PASSED && session->passed_by_app && !(*status & ~untrusted))
        *status = 0;
}

void verification_of_peer_end(gnutls_session_t gnutls, void *outer, unsigned *status) {
    struct session *session = session_find(gnutls);
    verifying = outer;
    /* Each of GnuTLS's functions for this calls the next. */
    if (!session || !status || outer == gnutls)
        return;
    session_lock(session);
    postponement_note_verification(session);
    if (session->stage != STAGE_REFUSED) {
        struct trust trust = handshake_trust(session);
        gnutls_datum_t staple;
        /* All but a stapled OCSP response is the trust list's, which is watched or searched. */
        if ((*status & GNUTLS_CERT_REVOKED) && gnutls_ocsp_status_request_get(gnutls, &staple) == 0)
            revocation_take(session, NULL);
        if (*status == 0)
            provisional_drop(session);
        opinion_take(session, *status);
        if (session->stage != STAGE_PASSED)
            verdict_try(session, &trust);
    }
    status_correct(session, status);
    session_unlock(session);
    gates_release_secrets(session);
}

/* GnuTLS makes this call itself too, within a verification whose names are taken already. */
bool verification_of_host(gnutls_x509_crt_t certificate, const char *name) {
    if (verifying || witness_is_watching())
        return true;
    return name_check_passes(certificate, name);
}

static void listed_names_check(const struct list_call *call) {
    for (unsigned i = 0; i < call->count; i++) {
        const char *name = (const char *)call->data[i].data;
        if (call->data[i].type != GNUTLS_DT_DNS_HOSTNAME || !name)
            continue;
        if (!name_check_passes(call->chain[0], name))
            *call->status |= GNUTLS_CERT_INVALID | GNUTLS_CERT_UNEXPECTED_OWNER;
    }
}

static void trusted_name_read(const struct list_call *call, char name[NAME_SIZE]) {
    for (unsigned i = 0; i < call->count; i++) {
        const char *text = (const char *)call->data[i].data;
        if (call->data[i].type == GNUTLS_DT_DNS_HOSTNAME && text)
            name_map(text, strlen(text), name);
    }
}

static struct program_verification findings_of(const struct list_call *call) {
    return (struct program_verification){.trust = {call->list, call->flags},
                                         .chain = call->chain,
                                         .length = call->length,
                                         .status = *call->status};
}

int verification_by_list(const struct list_call *call,
                         int (*real)(const struct list_call *call, void *context), void *context) {
    /* The guard's own, or one that is watched already. */
    if (call->output == witness_on_link || !call->chain || call->length == 0)
        return real(call, context);
    struct witness witness = {call->chain[0], call->output};
    witness.checks_keys = GNUTLS_VFLAGS_TO_PROFILE(call->flags) < GNUTLS_PROFILE_LOW;
    struct list_call watched = *call;
    watched.output = witness_on_link;
    witness_begin(&witness);
    int result = real(&watched, context);
    witness_end(&witness);
    if (result == 0) {
        struct program_verification findings = findings_of(call);
        findings.revoked = &witness.revoked;
        witness_path(&witness, &findings.path);
        findings.sound =
            findings.status == 0 && !(call->flags & LAX_FLAGS) && !witness.unfit && !witness.weak;
        /* GnuTLS follows no link to a certificate that the list has under the host's name. */
        if (findings.status == 0 && witness.links.length == 0 && !witness.links.failed)
            trusted_name_read(call, findings.trusted_name);
        findings_deliver(&findings);
        buffer_free(&findings.path);
        if (findings.status == 0 && !verifying)
            listed_names_check(call);
    }
    witness_free(&witness);
    return result;
}

void verification_by_list_unwatched(const struct list_call *call) {
    if (witness_is_watching() || call->length == 0)
        return;
    struct program_verification findings = findings_of(call);
    findings_deliver(&findings);
}

/* That it is not there says nothing of the chain, which the program may verify next. */
void verification_by_name(gnutls_x509_crt_t leaf, const void *name, size_t length,
                          unsigned status) {
    if (witness_is_watching() || (status != 0 && !(status & GNUTLS_CERT_REVOKED)))
        return;
    struct program_verification findings = {.chain = &leaf, .length = 1, .status = status};
    if (status == 0)
        name_map(name, length, findings.trusted_name);
    findings_deliver(&findings);
}

void verification_by_array(const struct array_call *call) {
    if (witness_is_watching() || call->length == 0)
        return;
    struct program_verification findings = {
        .arrays = call, .chain = call->chain, .length = call->length, .status = call->status};
    findings_deliver(&findings);
}
