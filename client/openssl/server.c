#include "client/openssl/server.h"

#include <openssl/x509v3.h>

#include "client/openssl/certificates.h"
#include "client/openssl/guard.h"

int server_fault(const struct host *host, const struct evidence *evidence, X509 *leaf) {
    if (evidence->fault != X509_V_OK)
        return evidence->fault;
    if (host->is_address)
        return leaf && X509_check_ip_asc(leaf, host->name, 0) == 1 ? X509_V_OK
                                                                   : X509_V_ERR_IP_ADDRESS_MISMATCH;
    if (leaf && X509_check_host(leaf, host->name, host->length,
                                X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, NULL) == 1)
        return X509_V_OK;
    return X509_V_ERR_HOSTNAME_MISMATCH;
}

static const char *fault_in_words(int fault) {
    if (fault == X509_V_OK)
        return NULL;
    return fault == X509_V_ERR_UNSPECIFIED ? "no certificate was verified"
                                           : X509_verify_cert_error_string(fault);
}

static bool server_describe(const void *connection, const struct host *host,
                            struct chain_details *details) {
    const struct server *server = connection;
    details->port = guard_port(server->ssl, host);
    return certificates_describe(server->served, server->validated, details);
}

int server_judge(struct pinstore *store, const struct rules *rules, const struct server *server) {
    const struct evidence *evidence = server->evidence;
    struct facts facts = {.occasion = server->occasion,
                          .chain = &evidence->chain,
                          .system_anchor = evidence->system_anchor,
                          .chain_fault = fault_in_words(evidence->fault),
                          .describe = server_describe,
                          .connection = server};
    if (rules->answer.entry || rules->answer.trial || rules->app_entry)
        facts.fault = fault_in_words(server_fault(&rules->answer.host, evidence, server->leaf));
    return judge(store, rules, &facts);
}
