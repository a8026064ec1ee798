#include "client/cli/authorities.h"

#include <ctype.h>
#include <openssl/err.h>
#include <string.h>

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

struct operator_text {
    char text[256];
};

static bool is_legal_form(const char *word) {
    static const char *const forms[] = {"ag",  "bv",  "co", "corp", "corporation", "gmbh", "inc",
                                        "llc", "ltd", "nv", "nvsa", "limited",     "sa"};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strcmp(word, forms[i]) == 0)
            return true;
    return false;
}

/* "DigiCert, Inc." gives "digicert". With no organisation it is "". */
static struct operator_text operator_of(const X509 *certificate) {
    struct operator_text out = {""};
    const X509_NAME *subject = X509_get_subject_name(certificate);
    const X509_NAME_ENTRY *field =
        X509_NAME_get_entry(subject, X509_NAME_get_index_by_NID(subject, NID_organizationName, -1));
    unsigned char *name = NULL;
    int length = field ? ASN1_STRING_to_UTF8(&name, X509_NAME_ENTRY_get_data(field)) : 0;
    size_t used = 0, word = 0;
    for (int i = 0; name && i <= length && used < sizeof(out.text) - 1; i++) {
        if (name[i] >= 0x80 || isalnum(name[i])) {
            out.text[used++] = (char)tolower(name[i]);
        } else if (name[i] == ' ' || name[i] == ',' || i == length) {
            out.text[used] = '\0';
            word = used = word > 0 && is_legal_form(out.text + word) ? word : used;
        }
    }
    out.text[used] = '\0';
    OPENSSL_free(name);
    return out;
}

bool authorities_share_operator(const X509 *a, const X509 *b) {
    struct operator_text first = operator_of(a);
    return *first.text && strcmp(first.text, operator_of(b).text) == 0;
}
