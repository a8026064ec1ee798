#include "common/openssl/system_cas.h"

#include <dirent.h>
#include <openssl/err.h>
#include <string.h>

#include "common/openssl/certificate.h"

static const char *variable_or(const char *name, const char *otherwise) {
    const char *value = secure_getenv(name);
    return value ? value : otherwise;
}

static void file_load(X509_LOOKUP *lookup, const char *path) {
    X509_LOOKUP_load_file_ex(lookup, path, X509_FILETYPE_PEM, certificate_library(), NULL);
}

bool is_hashed_certificate_name(const char *name) {
    return strspn(name, "0123456789abcdef") == 8 && name[8] == '.' && name[9] != 'r';
}

static int folder_load(X509_LOOKUP *lookup, const char *folder) {
    DIR *listing = opendir(folder);
    if (!listing)
        return 0;
    int result = 0;
    for (const struct dirent *file; result == 0 && (file = readdir(listing));) {
        struct buffer path = {0};
        if (!is_hashed_certificate_name(file->d_name))
            continue;
        if (buffer_printf(&path, "%s/%s", folder, file->d_name))
            file_load(lookup, path.data);
        else
            result = -1;
        buffer_free(&path);
    }
    closedir(listing);
    return result;
}

static int store_load(X509_STORE *store) {
    X509_LOOKUP *lookup = X509_STORE_add_lookup(store, X509_LOOKUP_file());
    char *folders =
        strdup(variable_or(X509_get_default_cert_dir_env(), X509_get_default_cert_dir()));
    int result = -1;
    if (!lookup || !folders)
        goto done;
    file_load(lookup, variable_or(X509_get_default_cert_file_env(), X509_get_default_cert_file()));
    char *rest = folders;
    for (const char *folder; (folder = strsep(&rest, ":"));)
        if (folder_load(lookup, folder) < 0)
            goto done;
    result = 0;
done:
    free(folders);
    return result;
}

int system_cas_read(struct buffer *pins, struct error *error) {
    STACK_OF(X509) *all = NULL;
    ERR_set_mark();
    X509_STORE *store = X509_STORE_new();
    if (store && store_load(store) == 0)
        all = X509_STORE_get1_all_certs(store);
    for (int i = 0; i < sk_X509_num(all); i++) {
        struct pin pin;
        if (pin_from_key(X509_get_X509_PUBKEY(sk_X509_value(all, i)), &pin, error) == 0)
            buffer_append(pins, &pin, sizeof(pin));
    }
    bool ok = all && !pins->failed;
    certificates_free(all);
    X509_STORE_free(store);
    ERR_pop_to_mark();
    return ok ? 0 : error_memory(error);
}

bool system_cas_anchor(const struct buffer *pins, const struct chain *chain) {
    return chain_ends_at(chain, (const struct pin *)pins->data, pins->length / sizeof(struct pin));
}
