/* The GnuTLS adapter's part of client/guard/interface.h. */
#pragma once

#include <gnutls/x509.h>

#include "client/guard/interface.h"

/* What the program last gave to gnutls_certificate_set_verify_function(), or NULL. */
typedef gnutls_certificate_verify_function *verifier_finder(const void *credentials);

/* The arguments of gnutls_x509_trust_list_verify_crt2(). */
struct list_call {
    gnutls_x509_trust_list_t list;
    gnutls_x509_crt_t *chain;
    unsigned length;
    gnutls_typed_vdata_st *data;
    unsigned count;
    unsigned flags;
    unsigned *status;
    gnutls_verify_output_function *output;
};

/* The arguments of gnutls_x509_crt_list_verify(). */
struct array_call {
    const gnutls_x509_crt_t *chain;
    unsigned length;
    const gnutls_x509_crt_t *anchors;
    unsigned anchor_count;
    const gnutls_x509_crl_t *lists;
    unsigned list_count;
    unsigned flags;
    unsigned status;
};

/* What a program does with a session. One that was not opened here is left alone. */
struct gnutls_adapter {
    struct adapter base;

    /* With the flags of gnutls_init(). False if memory runs out. */
    bool (*opened)(gnutls_session_t session, unsigned flags, verifier_finder *verifier_find);
    /* It does not touch the session, whose credentials and transport may be gone. */
    void (*closing)(gnutls_session_t session);
    void (*sni_set)(gnutls_session_t session, const void *name, size_t length);
    /* After gnutls_session_set_verify_cert() and its sibling. These point into the program. */
    void (*name_promised)(gnutls_session_t session, const char *name);
    void (*data_promised)(gnutls_session_t session, const gnutls_typed_vdata_st *data,
                          unsigned count);
    /* Keys will leave GnuTLS as the handshake makes them, as for QUIC. */
    void (*secrets_leave)(gnutls_session_t session);

    /* Each takes the program's callback, and returns the one that GnuTLS is to get. */
    gnutls_certificate_verify_function *(*verifier_wrap)(
        gnutls_session_t session, gnutls_certificate_verify_function *verifier);
    gnutls_keylog_func (*keylog_wrap)(gnutls_session_t session, gnutls_keylog_func keylog);
    /* Takes the one that GnuTLS has, and returns the program's. */
    gnutls_keylog_func (*keylog_unwrap)(gnutls_session_t session, gnutls_keylog_func keylog);

    int (*handshake)(gnutls_session_t session, int (*real)(gnutls_session_t session));
    /* Before any data moves or key is taken: 0, or GnuTLS's error. It brings on the verdict. */
    int (*gate)(gnutls_session_t session);
    /* Whether the gate would open. The verdict can still wait. */
    bool (*would_pass)(gnutls_session_t session);
    /* For a call that cannot fail: unless the gate opens, the secret becomes random bytes. */
    void (*secret_mask)(gnutls_session_t session, gnutls_datum_t *secret);

    /* Round a verification of the session's peer. The second takes what the first returned. */
    void *(*peer_verifying)(gnutls_session_t session, const gnutls_typed_vdata_st *data,
                            unsigned count);
    /* `status` is NULL if the call failed. */
    void (*peer_verified)(gnutls_session_t session, void *outer, unsigned *status);
    /* A verification that names no session. The first makes the call, and the others follow it. */
    int (*list_verify)(const struct list_call *call, int (*real)(const struct list_call *, void *),
                       void *context);
    void (*named_verified)(gnutls_x509_crt_t leaf, const void *name, size_t length,
                           unsigned status);
    void (*array_verified)(const struct array_call *call);
    /* The program has found that a certificate bears this name. Returns whether that may stand. */
    bool (*host_matched)(gnutls_x509_crt_t certificate, const char *name);

    void (*data_stored)(gnutls_session_t session, const void *data, size_t size);
    bool (*may_resume)(gnutls_session_t session, const void *data, size_t size);

    /* The second interface ends before this. */
    void (*credentials_freeing)(gnutls_certificate_credentials_t credentials);
};
