#include "client/cli/authorities.h"

#include <openssl/err.h>
#include <string.h>

#include "common/date.h"
#include "common/openssl/system_cas.h"
#include "formats/file.h"
#include "formats/keys.h"

static struct buffer loaded;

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

static int hashed_add(const char *path, const char *name, void *context, struct error *error) {
    (void)context;
    if (is_hashed_certificate_name(name))
        file_add(path, error);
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

struct authorities authorities_get(void) {
    static bool done;
    if (done)
        return view();
    done = true;
    const char *file = getenv(X509_get_default_cert_file_env());
    const char *folders = getenv(X509_get_default_cert_dir_env());
    struct error ignored;
    ERR_set_mark();
    file_add(file ? file : X509_get_default_cert_file(), &ignored);
    /* The default folder holds what the default file does, and takes as long again to read. */
    if (file || folders || loaded.length == 0)
        folders_add(folders ? folders : X509_get_default_cert_dir());
    ERR_pop_to_mark();
    return view();
}

X509 *authorities_find(const struct pin *pin) {
    struct authorities all = authorities_get();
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
