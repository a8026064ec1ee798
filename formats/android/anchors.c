/* <trust-anchors> */
#include <fnmatch.h>
#include <string.h>

#include "common/openssl/certificate.h"
#include "common/text.h"
#include "common/varlink.h"
#include "formats/android/resources.h"
#include "formats/keys.h"
#include "formats/stray.h"
#include "formats/warning.h"

#define CERTIFICATE_NAME "*.@(pem|crt|cer|cert|der)"
#define BUNDLE_NAME "*.p7[bc]"

static int anchors_load(const char *path, json_t *list, struct error *error) {
    STACK_OF(X509) *certificates = keys_load_certificates(path, file_read, error);
    int result = certificates ? 0 : -1;
    for (int i = 0; result == 0 && i < sk_X509_num(certificates); i++) {
        const X509 *certificate = sk_X509_value(certificates, i);
        struct pin pin;
        if (pin_from_key(X509_get_X509_PUBKEY(certificate), &pin, error) < 0)
            result = error_prefix(error, "%s", path);
        else if (json_array_append_new(list,
                                       json_pack("{s:s, s:s, s:o}", "pin", pin_format(&pin).text,
                                                 "subject", certificate_subject(certificate).text,
                                                 "pem", certificate_to_json(certificate))) < 0)
            result = error_memory(error);
    }
    certificates_free(certificates);
    return result;
}

static bool name_is(const char *name, const char *pattern) {
    return fnmatch(pattern, name, FNM_EXTMATCH | FNM_CASEFOLD) == 0;
}

/* Whatever follows the ending, as in ca.pem.2031 or ca.pem-retired, was put there to hide it. */
bool anchor_is_set_aside(const char *name) {
    return !name_is(name, CERTIFICATE_NAME) &&
           (name_is(name, CERTIFICATE_NAME "[!a-z]*") || name_is(name, BUNDLE_NAME "[!a-z]*"));
}

struct anchor_folder {
    json_t *list, *files, *warnings;
};

/* Only a file that is named as a certificate has to be one. */
static int anchors_visit(const char *path, const char *name, void *context, struct error *error) {
    const struct anchor_folder *folder = context;
    if (anchor_is_set_aside(name))
        return warning_add(folder->warnings, error, "%s is ignored: it is named like a backup",
                           path);
    if (file_is_folder(path) ||
        (name_is(name, "@(README*|*.md)") && !name_is(name, CERTIFICATE_NAME)))
        return warning_add(folder->warnings, error, "%s is ignored: it is not a certificate", path);
    if (anchors_load(path, folder->list, error) < 0)
        return error->kind == ERROR_MEMORY || name_is(name, CERTIFICATE_NAME)
                   ? -1
                   : warning_add(folder->warnings, error, "%s, so it is ignored", error->text);
    char safe[PATH_MAX];
    text_escape(safe, sizeof(safe), path);
    while (folder->files && json_array_size(folder->files) < json_array_size(folder->list))
        if (json_array_append_new(folder->files, json_string(safe)) < 0)
            return error_memory(error);
    return 0;
}

int android_load_anchor_folder(const char *folder, json_t *list, json_t *files, json_t *warnings,
                               struct error *error) {
    return folder_each_in_use(folder, warnings, anchors_visit,
                              &(struct anchor_folder){list, files, warnings}, error);
}

static int raw_load(struct loader *loader, const char *src, json_t *certificates) {
    const char *name = loader_resource_name(src, "raw");
    struct error *error = loader->error;
    if (!name)
        return error_invalid(error, "src must be system, user or @raw/NAME, not \"%.80s\"", src);
    const char *path = resource_need_file(loader, "raw", name);
    if (!path || loader_check_inside(loader, path) < 0)
        return -1;
    return anchors_load(path, certificates, error);
}

/* Borrowed. The system's are not listed: they are whatever the client's OpenSSL trusts. */
static json_t *certificates_get(struct loader *loader, const char *src) {
    if (strcmp(src, "user") == 0)
        return loader->options->user_anchors;
    json_t *certificates = json_object_get(loader->sources, src);
    if (certificates)
        return certificates;
    certificates = json_array();
    if (json_object_set_new(loader->sources, src, certificates) < 0) {
        error_memory(loader->error);
        return NULL;
    }
    return strcmp(src, "system") == 0 || raw_load(loader, src, certificates) == 0 ? certificates
                                                                                  : NULL;
}

/* Takes the origin. */
static int source_add(struct loader *loader, json_t *sources, const char *src, bool override_pins,
                      json_t *origin) {
    json_t *certificates = certificates_get(loader, src);
    if (!certificates) {
        json_decref(origin);
        return -1;
    }
    /* A reply holds one config's anchors and the debug ones, and has to fit. */
    loader->anchor_bytes += json_string_length(origin) + 256;
    for (size_t i = 0; i < json_array_size(certificates); i++)
        loader->anchor_bytes +=
            json_string_length(json_object_get(json_array_get(certificates, i), "pem")) + 512;
    if (json_array_append_new(sources, json_pack("{s:s, s:b, s:o, s:O}", "src", src, "overridePins",
                                                 override_pins, "origin", origin, "certificates",
                                                 certificates)) < 0)
        return error_memory(loader->error);
    if (loader->anchor_bytes > LIMIT_ANCHORS)
        return error_set(loader->error, ERROR_LIMIT,
                         "the trust anchors are larger than the limit of %d MiB",
                         LIMIT_ANCHORS >> 20);
    return 0;
}

static int certificates_read(struct loader *loader, const struct xml_element *element,
                             bool override_pins, json_t *sources) {
    const char *src = xml_attribute(element, "src");
    if (!src)
        return loader_reject(loader, element, "<certificates> needs a src");
    if (resource_resolve_in_config(loader, element, &src) < 0 ||
        config_flag(loader, element, xml_attribute(element, "overridePins"), &override_pins) < 0)
        return -1;
    if (source_add(loader, sources, src, override_pins, loader_origin(loader, element)) < 0)
        return error_prefix(loader->error, "%s:%zu", loader->path, element->line);
    return 0;
}

/* Takes the origin. */
static json_t *setting_new(struct loader *loader, json_t *origin) {
    json_t *setting = json_pack("{s:[], s:o}", "sources", "origin", origin);
    loader->anchor_bytes = 0;
    if (!setting)
        error_memory(loader->error);
    return setting;
}

json_t *trust_anchors_read(struct loader *loader, const struct xml_element *element,
                           bool override_pins) {
    json_t *setting = setting_new(loader, loader_origin(loader, element));
    for (const struct xml_element *child = element->first_child; setting && child;
         child = child->next) {
        if (xml_is(child, "certificates") &&
            certificates_read(loader, child, override_pins, json_object_get(setting, "sources")) <
                0) {
            json_decref(setting);
            return NULL;
        }
    }
    return setting;
}

json_t *trust_anchors_default(struct loader *loader, bool with_user, const char *origin) {
    json_t *setting = setting_new(loader, json_string(origin));
    json_t *sources = json_object_get(setting, "sources");
    if (setting && source_add(loader, sources, "system", false, json_string(origin)) == 0 &&
        (!with_user || source_add(loader, sources, "user", false, json_string(origin)) == 0))
        return setting;
    json_decref(setting);
    return NULL;
}
