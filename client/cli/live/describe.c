#include "client/cli/live/describe.h"

#include <openssl/x509v3.h>
#include <string.h>

#include "common/date.h"
#include "common/entry_json.h"
#include "common/text.h"

static const struct {
    const char *name, *mark;
} trusts[] = {
    [TRUST_VALID] = {"valid", ""},
    [TRUST_INVALID] = {"invalid", "NOT VALID"},
    [TRUST_SELF_SIGNED] = {"self-signed", "NOT TRUSTED: self-signed"},
    [TRUST_PRIVATE_CA] = {"private-ca", "NOT TRUSTED: under a self-signed CA"},
    [TRUST_UNKNOWN_CA] = {"unknown-ca", "NOT TRUSTED: under an unknown CA"},
};

static const char *key_type(const struct live_chain *chain) {
    const EVP_PKEY *key = X509_get0_pubkey(sk_X509_value(chain->served, 0));
    const char *name = key ? EVP_PKEY_get0_type_name(key) : NULL;
    return !name ? "unknown" : EVP_PKEY_is_a(key, "EC") ? "ECDSA" : name;
}

json_t *describe_key(const struct pin *pin, const X509 *certificate) {
    return json_pack("{s:s, s:s?, s:o}", "pin", pin_format(pin).text, "subject",
                     certificate ? certificate_subject(certificate).text : NULL, "notAfter",
                     date_to_json(certificate ? certificate_not_after(certificate) : DATE_NEVER));
}

struct url_text {
    char text[300];
};

/* Where the certificate says that its issuer's is, safe to print; or "". */
static struct url_text issuer_url(const X509 *certificate) {
    struct url_text url = {""};
    AUTHORITY_INFO_ACCESS *list = X509_get_ext_d2i(certificate, NID_info_access, NULL, NULL);
    for (int i = 0; !*url.text && i < sk_ACCESS_DESCRIPTION_num(list); i++) {
        const ACCESS_DESCRIPTION *item = sk_ACCESS_DESCRIPTION_value(list, i);
        if (OBJ_obj2nid(item->method) != NID_ad_ca_issuers || item->location->type != GEN_URI)
            continue;
        const ASN1_STRING *given = item->location->d.uniformResourceIdentifier;
        struct url_text raw;
        snprintf(raw.text, sizeof(raw.text), "%.*s", ASN1_STRING_length(given),
                 (const char *)ASN1_STRING_get0_data(given));
        text_escape(url.text, sizeof(url.text), raw.text);
    }
    AUTHORITY_INFO_ACCESS_free(list);
    return url;
}

static json_t *missing_issuer_to_json(const struct live_chain *chain) {
    if (chain->trust != TRUST_UNKNOWN_CA)
        return NULL;
    struct url_text url = issuer_url(live_chain_top(chain));
    return json_pack("{s:s, s:s?}", "subject", certificate_issuer(live_chain_top(chain)).text,
                     "url", *url.text ? url.text : NULL);
}

struct description describe_missing_issuer(const struct live_chain *chain) {
    struct description out;
    const X509 *top = live_chain_top(chain);
    struct url_text url = issuer_url(top);
    snprintf(out.text, sizeof(out.text),
             "the chain lacks \"%s\", which issued \"%s\". If that is an intermediate, the server "
             "must send it%s%s",
             certificate_issuer(top).text, certificate_subject(top).text,
             *url.text ? "; it is said to be at " : "", url.text);
    return out;
}

json_t *describe_chain(const struct live_chain *chain) {
    json_t *keys = json_array();
    for (size_t i = 0; i < chain->key_count; i++) {
        const struct live_key *key = &chain->keys[i];
        if (json_array_append_new(keys, describe_key(&key->pin, key->certificate)) < 0) {
            json_decref(keys);
            return NULL;
        }
    }
    return json_pack("{s:s, s:O, s:s, s:b, s:b, s:s?, s:o, s:o*}", "keyType", key_type(chain),
                     "addresses", chain->addresses, "trust", trusts[chain->trust].name, "trusted",
                     chain->trust == TRUST_VALID, "selfSigned", chain->self_signed, "fault",
                     chain->fault, "keys", keys, "missingIssuer", missing_issuer_to_json(chain));
}

json_t *describe_server(const struct live_server *server) {
    const struct target *target = &server->target;
    json_t *chains = json_array();
    for (size_t i = 0; i < server->chain_count; i++) {
        if (json_array_append_new(chains, describe_chain(&server->chains[i])) < 0) {
            json_decref(chains);
            return NULL;
        }
    }
    return json_pack("{s:s, s:i, s:s?, s:b, s:O, s:O, s:o}", "host", target->host.name, "port",
                     target->port, "starttls",
                     target->starttls == STARTTLS_NONE ? NULL : starttls_name(target->starttls),
                     "proxied", server->proxied, "errors", server->errors, "notes", server->notes,
                     "chains", chains);
}

struct description describe_origin(const struct live_chain *chain) {
    enum {
        MOST_SHOWN = 4
    };
    struct description out;
    size_t count = json_array_size(chain->addresses);
    int length = snprintf(out.text, sizeof(out.text), "%.40s chain %s", key_type(chain),
                          count ? "from" : "through the proxy");
    for (size_t i = 0; i < count && i < MOST_SHOWN; i++)
        length += snprintf(out.text + length, sizeof(out.text) - (size_t)length, "%s %.50s",
                           i ? "," : "", json_string_value(json_array_get(chain->addresses, i)));
    if (count > MOST_SHOWN)
        snprintf(out.text + length, sizeof(out.text) - (size_t)length, " and %zu more",
                 count - MOST_SHOWN);
    return out;
}

struct description describe_trust(const struct live_chain *chain) {
    struct description out;
    const char *joint = live_chain_is_untrusted(chain) ? "; " : ": ";
    snprintf(out.text, sizeof(out.text), "%s%s%s", trusts[chain->trust].mark,
             chain->fault ? joint : "", chain->fault ? chain->fault : "");
    return out;
}
