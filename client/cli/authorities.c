#include "client/cli/authorities.h"

#include <openssl/err.h>
#include <string.h>

#include "client/store/ca_bundle.h"
#include "client/store/der.h"
#include "common/date.h"
#include "common/openssl/system_cas.h"
#include "formats/file.h"
#include "formats/keys.h"

/* OpenSSL takes a third of a millisecond to parse a CA, so each waits until it is wanted. */
struct unparsed {
    struct buffer der;
    struct pin pin;
    /* Or NULL. */
    X509 *certificate;
};

/* Arrays of struct authority, and of struct unparsed. */
static struct buffer loaded, waiting;

static struct authorities view(void) {
    return (struct authorities){(const struct authority *)loaded.data,
                                loaded.length / sizeof(struct authority)};
}

static void certificate_add(X509 *certificate) {
    struct authority authority = {certificate};
    struct authorities known = view();
    struct error ignored;
    for (size_t i = 0; i < known.count; i++)
        if (X509_cmp(known.items[i].certificate, certificate) == 0)
            return;
    if (pin_from_key(X509_get_X509_PUBKEY(certificate), &authority.pin, &ignored) == 0 &&
        buffer_append(&loaded, &authority, sizeof(authority)))
        X509_up_ref(certificate);
}

static int file_add(const char *path, struct error *error) {
    struct keys keys = {0};
    int result = keys_load(path, file_read, &keys, error);
    for (size_t i = 0; i < keys.count; i++)
        if (keys.items[i].certificate)
            certificate_add(keys.items[i].certificate);
    keys_free(&keys);
    return result;
}

static bool der_add(const struct buffer *der) {
    struct unparsed item = {0};
    struct der key;
    return der_find_key((struct der){(unsigned char *)der->data, der->length}, &key) &&
           EVP_Q_digest(certificate_library(), "SHA256", NULL, key.bytes, key.size, item.pin.sha256,
                        NULL) &&
           buffer_append(&item.der, der->data, der->length) &&
           buffer_append(&waiting, &item, sizeof(item));
}

/* Whether it holds plain certificates in PEM, and nothing else. */
static bool plain_file_add(const char *path) {
    struct buffer text = {0}, der = {0};
    struct error ignored;
    size_t blocks = 0, added = 0;
    if (file_read(path, &text, &ignored) == 0 && text.length > 0) {
        for (const char *at = text.data; (at = strstr(at, "-----BEGIN")); at++)
            blocks++;
        for (const char *rest = text.data; ca_bundle_next(&rest, &der);)
            added += der_add(&der);
    }
    buffer_free(&text);
    buffer_free(&der);
    return added > 0 && added == blocks;
}

static void system_file_add(const char *path) {
    struct error ignored;
    if (!plain_file_add(path))
        file_add(path, &ignored);
}

static int hashed_add(const char *path, const char *name, void *context, struct error *error) {
    (void)context, (void)error;
    if (is_hashed_certificate_name(name))
        system_file_add(path);
    return 0;
}

static void folders_add(const char *list) {
    char *copy = strdup(list), *rest = copy;
    struct error ignored;
    for (const char *folder; (folder = strsep(&rest, ":"));)
        if (*folder)
            folder_each(folder, hashed_add, NULL, &ignored);
    free(copy);
}

static void system_read(void) {
    static bool done;
    if (done)
        return;
    done = true;
    const char *file = getenv(X509_get_default_cert_file_env());
    const char *folders = getenv(X509_get_default_cert_dir_env());
    ERR_set_mark();
    system_file_add(file ? file : X509_get_default_cert_file());
    /* The default folder holds what the default file does, and takes as long again to read. */
    if (file || folders || loaded.length + waiting.length == 0)
        folders_add(folders ? folders : X509_get_default_cert_dir());
    ERR_pop_to_mark();
}

/* NULL past the last. */
static struct unparsed *waiting_at(size_t index) {
    if (index >= waiting.length / sizeof(struct unparsed))
        return NULL;
    return (struct unparsed *)waiting.data + index;
}

/* NULL if it is no certificate after all. */
static X509 *unparsed_parse(struct unparsed *item) {
    ERR_set_mark();
    if (!item->certificate)
        item->certificate = certificate_from_der((unsigned char *)item->der.data, item->der.length);
    ERR_pop_to_mark();
    return item->certificate;
}

struct authorities authorities_get(void) {
    static size_t next;
    system_read();
    for (struct unparsed *item; (item = waiting_at(next)); next++)
        if (unparsed_parse(item))
            certificate_add(item->certificate);
    return view();
}

X509 *authorities_find(const struct pin *pin) {
    struct unparsed *item;
    system_read();
    for (size_t i = 0; (item = waiting_at(i)); i++)
        if (pin_equal(&item->pin, pin) && unparsed_parse(item))
            return item->certificate;
    struct authorities all = view();
    for (size_t i = 0; i < all.count; i++)
        if (pin_equal(&all.items[i].pin, pin))
            return all.items[i].certificate;
    return NULL;
}

int authorities_add(const char *path, struct error *error) {
    authorities_get();
    return file_add(path, error);
}

void authorities_add_all(const STACK_OF(X509) *certificates) {
    authorities_get();
    for (int i = 0; i < sk_X509_num(certificates); i++)
        certificate_add(sk_X509_value(certificates, i));
}

int64_t certificate_not_after(const X509 *certificate) {
    struct tm end;
    return ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &end) ? timegm(&end) : DATE_NEVER;
}
