#include "client/firefox/anchors.h"

#include <cert.h>
#include <certdb.h>

#include "common/openssl/certificate.h"

static bool known_add(CERTCertificate *known, STACK_OF(X509) *certificates,
                      STACK_OF(X509) *trusted) {
    CERTCertTrust trust = {0};
    CERT_GetCertTrust(known, &trust);
    bool is_trusted = trust.sslFlags & CERTDB_TRUSTED_CA;
    /* As Firefox reads it, this flag alone says that the certificate is distrusted. */
    if (!is_trusted && trust.sslFlags & CERTDB_TERMINAL_RECORD)
        return true;
    X509 *certificate = certificate_from_der(known->derCert.data, known->derCert.len);
    bool added = !certificate || X509_add_cert(is_trusted ? trusted : certificates, certificate,
                                               X509_ADD_FLAG_UP_REF | X509_ADD_FLAG_NO_DUP);
    X509_free(certificate);
    return added;
}

static bool issuers_add(const X509 *subject, STACK_OF(X509) *certificates,
                        STACK_OF(X509) *trusted) {
    const unsigned char *der;
    size_t size;
    if (!X509_NAME_get0_der(X509_get_issuer_name(subject), &der, &size))
        return false;
    SECItem name = {siBuffer, (unsigned char *)der, (unsigned)size};
    CERTCertList *list =
        CERT_CreateSubjectCertList(NULL, CERT_GetDefaultCertDB(), &name, PR_Now(), PR_FALSE);
    if (!list)
        return true;
    bool is_whole = true;
    for (CERTCertListNode *node = CERT_LIST_HEAD(list); is_whole && !CERT_LIST_END(node, list);
         node = CERT_LIST_NEXT(node))
        is_whole = known_add(node->cert, certificates, trusted);
    CERT_DestroyCertList(list);
    return is_whole;
}

/* Both lists grow as they are walked. */
bool firefox_anchors_find(STACK_OF(X509) *certificates, STACK_OF(X509) *trusted) {
    int next = 0, next_trusted = 0;
    while (next + next_trusted < LIMIT_POOL) {
        const X509 *subject;
        if (next < sk_X509_num(certificates))
            subject = sk_X509_value(certificates, next++);
        else if (next_trusted < sk_X509_num(trusted))
            subject = sk_X509_value(trusted, next_trusted++);
        else
            break;
        if (!issuers_add(subject, certificates, trusted))
            return false;
    }
    return true;
}
