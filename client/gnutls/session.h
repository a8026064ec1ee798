/* What the guard keeps for each client session. GnuTLS's own pointer for that is the program's. */
#pragma once

#include "client/gnutls/known.h"
#include "client/guard/interface_gnutls.h"
#include "client/store/guard_mode.h"
#include "client/store/handle.h"

/* client/gnutls/verdict.h has the transitions. */
enum stage {
    STAGE_UNSTARTED,
    STAGE_HANDSHAKING,
    STAGE_WAITING,
    STAGE_PASSED,
    STAGE_REFUSED,
};

struct session {
    gnutls_session_t gnutls;
    struct pinstore *store;
    _Atomic enum stage stage;
    /* Stands for the server's certificate, or is 0. */
    _Atomic uint64_t leaf_mark;
    /* Since that certificate came. A verification that names no session is then for another. */
    atomic_bool has_moved_data;
    /* Or NULL. See client/gnutls/postponement.h. */
    _Atomic(gnutls_certificate_credentials_t) postponed_for;
    /* The program's, and one for each thread that has found the session by its server. */
    _Atomic unsigned references;

    /* One thread may read while another writes, and a third verifies. These are under the lock. */
    struct lock lock;
    int outer_errno, outer_cancellation;
    struct names names;
    struct known known;
    unsigned char random[32];
    bool passed_by_app;
    /* A refusal has been explained. */
    bool explained;
    /* The program has asked for keys while the verdict waited. */
    bool keys_asked;
    /* Of a stored session that has been given to GnuTLS, and whether early data may use it. */
    struct known offered;
    bool has_offer, offer_vetted, early_data;
    /* A stored session that the guard does not know, held back until the host has a name. */
    struct buffer deferred_offer;
    bool offer_released;
    /* Labels and secrets in turn, as a list of DER holds them. */
    struct buffer withheld;
    atomic_bool has_withheld;
    unsigned char mask[48];

    /* These belong to the thread that sets the session up or is in its handshake. */
    verifier_finder *verifier_find;
    gnutls_certificate_verify_function *verifier;
    gnutls_keylog_func keylog;
    /* What GnuTLS will verify by itself. It points into the program, or to promised_name. */
    const gnutls_typed_vdata_st *promised;
    unsigned promised_count;
    gnutls_typed_vdata_st promised_name;
    /* Its stub says when credentials are freed. */
    bool hears_of_freeing;
    bool may_send_early_data, secrets_leave;
    bool in_handshake, certificate_taken;
    /* Our verify function has taken itself off the session, and asked for the step to be redone. */
    bool stepped_aside, must_repeat;
};

/* NULL if memory runs out. */
struct session *session_add(gnutls_session_t gnutls, struct pinstore *store);
/* NULL for a server's. It takes no lock. */
struct session *session_find(gnutls_session_t gnutls);
/* Gives up the program's reference. */
void session_remove(struct session *session);

/* Wipes it first. */
void secret_buffer_free(struct buffer *buffer);

/* Until it is unlocked, the thread cannot be cancelled. Unlocking puts errno back. */
void session_lock(struct session *session);
void session_unlock(struct session *session);

/* Each needs the lock, takes the name as GnuTLS does, and says whether it was new. */
bool session_set_sni(struct session *session, const void *name, size_t length);
bool session_add_names(struct session *session, const gnutls_typed_vdata_st *data, unsigned count);

/* Needs the lock. From now on sessions_find() finds it by its server's certificate. */
void session_mark_leaf(struct session *session);

struct session_list {
    /* What they were found by: one of these. */
    gnutls_datum_t leaf;
    gnutls_certificate_credentials_t credentials;
    /* Of pointers to sessions, each with a reference. */
    struct buffer sessions;
};

/* Those that have been shown this certificate. */
void sessions_find(gnutls_x509_crt_t leaf, struct session_list *list);
void sessions_find_postponed(gnutls_certificate_credentials_t credentials,
                             struct session_list *list);
/* Each visits them with the lock held. The first stops at one of which `test` is true. */
bool session_list_any(const struct session_list *list,
                      bool (*test)(struct session *session, void *context), void *context);
void session_list_each(const struct session_list *list,
                       void (*visit)(struct session *session, void *context), void *context);
void session_list_free(struct session_list *list);
