#include "client/openssl/certificates.h"

#include "client/core/result.h"

int pinstore_pin_from_certificate(const X509 *certificate, struct pinstore_pin *pin) {
    struct error error;
    result_clear();
    return pin_from_key(certificate ? X509_get_X509_PUBKEY(certificate) : NULL, (struct pin *)pin,
                        &error) < 0
               ? result_from_error(&error)
               : 0;
}

static bool subjects_add(json_t *subjects, const STACK_OF(X509) *certificates) {
    for (int i = 0; i < sk_X509_num(certificates); i++) {
        const X509 *certificate = sk_X509_value(certificates, i);
        struct pin pin;
        struct error error;
        if (pin_from_key(X509_get_X509_PUBKEY(certificate), &pin, &error) == 0 &&
            !json_object_get(subjects, pin_format(&pin).text) &&
            json_object_set_new(subjects, pin_format(&pin).text,
                                json_string(certificate_subject(certificate).text)) < 0)
            return false;
    }
    return true;
}

bool certificates_describe(const STACK_OF(X509) *served, const STACK_OF(X509) *validated,
                           struct chain_details *details) {
    details->served = served ? certificates_to_json(served) : NULL;
    details->validated = validated ? certificates_to_json(validated) : NULL;
    details->subjects = json_object();
    return (!served || details->served) && (!validated || details->validated) &&
           details->subjects && subjects_add(details->subjects, validated ? validated : served);
}
