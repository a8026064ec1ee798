/* The public calls on a connection that is already open. */
#include <openssl/err.h>

#include "client/core/result.h"
#include "client/openssl/certificates.h"
#include "client/openssl/guard.h"
#include "client/openssl/server.h"
#include "common/app.h"

struct inquiry {
    struct rules rules;
    struct evidence evidence;
};

/* Call inquiry_end() whatever the result. */
static int inquiry_begin(struct pinstore *store, SSL *ssl, const char *host,
                         struct inquiry *inquiry) {
    struct name_text own = guard_name(ssl);
    ERR_set_mark();
    int result = rules_get(store, host ? host : *own.text ? own.text : NULL, &inquiry->rules);
    if (result == 0)
        evidence_find(store, inquiry->rules.policy, ssl, &inquiry->evidence);
    return result;
}

static int inquiry_end(struct inquiry *inquiry, int result) {
    rules_free(&inquiry->rules);
    ERR_pop_to_mark();
    return result;
}

int pinstore_recheck(struct pinstore *store, SSL *ssl, const char *host) {
    if (!ssl)
        return result_set(PINSTORE_ERROR_INVALID, "there is no OpenSSL connection to check");
    struct inquiry inquiry;
    int result = inquiry_begin(store, ssl, host, &inquiry);
    struct server server = {OCCASION_REUSE,
                            &inquiry.evidence,
                            SSL_get0_peer_certificate(ssl),
                            ssl,
                            SSL_get_peer_cert_chain(ssl),
                            SSL_get0_verified_chain(ssl)};
    return inquiry_end(&inquiry,
                       result < 0 ? result : server_judge(store, &inquiry.rules, &server));
}

/* §2.5. The daemon goes on to hold the chain against the pins in force. */
static int response_note(struct pinstore *store, SSL *ssl, const struct inquiry *inquiry,
                         const char *header, unsigned flags) {
    const struct host *host = &inquiry->rules.answer.host;
    const struct evidence *evidence = &inquiry->evidence;
    if (!*host->name || host->is_address)
        return result_set(PINSTORE_IGNORED,
                          "the connection has no host name, and an IP address is never "
                          "pinned (RFC 7469 section 2.3.3)");
    int fault = server_fault(host, evidence, SSL_get0_peer_certificate(ssl));
    if (fault != X509_V_OK)
        return result_set(PINSTORE_IGNORED,
                          "the connection had a TLS error: %s (RFC 7469 section 2.5)",
                          X509_verify_cert_error_string(fault));
    struct app_anchoring anchoring =
        app_policy_anchoring(inquiry->rules.policy, &evidence->chain, evidence->system_anchor);
    if (inquiry->rules.policy && (!anchoring.trusted || anchoring.overrides_pins))
        return result_set(PINSTORE_IGNORED,
                          "the chain ends at an anchor that the app %s (RFC 7469 section 2.6)",
                          anchoring.trusted ? "lets override pins" : "does not trust");
    struct presented presented = {host->name, &evidence->chain, {.port = guard_port(ssl, host)}};
    int result = !(flags & PINSTORE_REPORT_ONLY) ||
                         certificates_describe(SSL_get_peer_cert_chain(ssl),
                                               SSL_get0_verified_chain(ssl), &presented.details)
                     ? ask_note(store, &presented, header, flags)
                     : result_memory();
    chain_details_free(&presented.details);
    return result;
}

int pinstore_note_response(struct pinstore *store, SSL *ssl, const char *header, unsigned flags) {
    /* Until the handshake ends, the server has not proved that the certificate is its own. */
    unsigned char finished;
    if (!ssl || SSL_is_server(ssl) || SSL_get_peer_finished(ssl, &finished, 1) == 0)
        return result_set(PINSTORE_IGNORED,
                          "the response did not come over TLS (RFC 7469 section 2.2.2)");
    struct inquiry inquiry;
    int result = inquiry_begin(store, ssl, NULL, &inquiry);
    return inquiry_end(&inquiry,
                       result < 0 ? result : response_note(store, ssl, &inquiry, header, flags));
}
