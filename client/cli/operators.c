#include "client/cli/operators.h"

#include <libgen.h>
#include <string.h>

#include "client/cli/output.h"
#include "common/date.h"
#include "common/default_path.h"
#include "formats/file.h"
#include "formats/spelling.h"

#define TABLE_NAME "operators.txt"

/* For a command that is not installed. */
extern const char schema_operators_txt[];

static struct operator_table table;

static int bytes_add(const char *name, const struct buffer *bytes, struct error *error) {
    struct lines lines = lines_from_bytes(name, bytes);
    int result = operator_table_read(&table, &lines, error);
    lines_free(&lines);
    return result;
}

static int file_add(const char *path, struct error *error) {
    struct buffer bytes = {0};
    int result = file_read(path, &bytes, error) < 0 ? -1 : bytes_add(path, &bytes, error);
    buffer_free(&bytes);
    return result;
}

static int own_table_add(struct error *error) {
    char self[PATH_MAX], path[PATH_MAX];
    if (realpath("/proc/self/exe", self) &&
        path_join(path, dirname(self), DATA_FOLDER_FROM_BINDIR "/" TABLE_NAME, error) == 0 &&
        file_exists(path))
        return file_add(path, error);
    struct buffer bytes = {(char *)schema_operators_txt, strlen(schema_operators_txt)};
    return bytes_add(TABLE_NAME, &bytes, error);
}

static int config_table_add(bool is_users, struct error *error) {
    char folder[PATH_MAX], path[PATH_MAX];
    if (default_path_get(DEFAULT_CONFIG, is_users, folder, error) < 0 ||
        path_join(path, folder, TABLE_NAME, error) < 0)
        return -1;
    return file_exists(path) ? file_add(path, error) : 0;
}

int operators_load(struct cli *cli) {
    const char *named = getenv("PINSTORE_OPERATORS");
    if (table.by_alias)
        return 0;
    if (own_table_add(&cli->error) < 0 || config_table_add(false, &cli->error) < 0)
        return -1;
    if (cli->option[OPTION_USER] && config_table_add(true, &cli->error) < 0)
        return -1;
    return named && *named ? file_add(named, &cli->error) : 0;
}

struct organization {
    char text[256];
};

/* "" if it has none. */
static struct organization organization_of(const X509 *certificate) {
    struct organization out = {""};
    const X509_NAME *subject = X509_get_subject_name(certificate);
    const X509_NAME_ENTRY *field =
        X509_NAME_get_entry(subject, X509_NAME_get_index_by_NID(subject, NID_organizationName, -1));
    unsigned char *text = NULL;
    if (field && ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(field)) > 0)
        snprintf(out.text, sizeof(out.text), "%s", (const char *)text);
    OPENSSL_free(text);
    return out;
}

struct operator_name operator_of(const struct authority *root) {
    return operator_table_find(&table, &root->pin, organization_of(root->certificate).text);
}

struct operator_name operator_of_key(const struct pin *key) {
    struct authority root = {authorities_find(key), *key};
    struct operator_name none = {""}, name = root.certificate ? operator_of(&root) : none;
    return strcmp(name.text, OPERATOR_IN_DOUBT) == 0 ? none : name;
}

bool roots_are_namesakes(const struct pin *a, const struct pin *b) {
    const X509 *one = authorities_find(a), *other = authorities_find(b);
    if (!one || !other)
        return false;
    struct operator_name name = operator_name_of_organization(organization_of(one).text);
    return *name.text &&
           strcmp(name.text, operator_name_of_organization(organization_of(other).text).text) == 0;
}

struct operator_name operator_resolve(const char *text) {
    return operator_table_resolve(&table, text);
}

static bool is_unexpired(const struct authority *root) {
    return certificate_not_after(root->certificate) > date_now();
}

/* A root that was reissued has two certificates. */
static bool is_first_of_its_key(const struct authority *root) {
    for (const struct authority *each = authorities_get().items; each < root; each++)
        if (pin_equal(&each->pin, &root->pin) && is_unexpired(each))
            return false;
    return true;
}

const struct authority *operator_next_root(const char *name, const struct authority *earlier) {
    struct authorities all = authorities_get();
    for (size_t i = earlier ? (size_t)(earlier - all.items) + 1 : 0; i < all.count; i++) {
        const struct authority *root = &all.items[i];
        if (strcmp(operator_of(root).text, name) == 0 && is_unexpired(root) &&
            is_first_of_its_key(root))
            return root;
    }
    return NULL;
}

static bool has_namesake(const char *name, const struct authority *stranger) {
    for (const struct authority *root = NULL; (root = operator_next_root(name, root));)
        if (roots_are_namesakes(&root->pin, &stranger->pin))
            return true;
    return false;
}

void operator_warn_of_doubts(const char *name) {
    static json_t *warned;
    if (json_object_get(warned, name))
        return;
    if (!warned)
        warned = json_object();
    json_object_set_new(warned, name, json_true());
    for (const struct authority *root = NULL; (root = operator_next_root(OPERATOR_IN_DOUBT, root));)
        if (has_namesake(name, root))
            output_remark("warning: left out a root that may or may not be %s's: %s. See OPERATORS "
                          "in pinstore(5)",
                          name, named_pin(&root->pin, "").text);
}

json_t *operator_aliases(const char *name) {
    json_t *list = json_array(), *owner;
    const char *alias;
    json_object_foreach (table.by_alias, alias, owner)
        if (strcmp(json_string_value(owner), name) == 0)
            json_array_append_new(list, json_string(alias));
    return list;
}

/* How far the typed name is from the nearest of an operator's. */
static size_t distance_to(const char *typed, const char *name) {
    json_t *names = operator_aliases(name);
    size_t least = SIZE_MAX;
    json_array_append_new(names, json_string(name));
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *known = json_string_value(json_array_get(names, i));
        size_t distance = spelling_distance(typed, known);
        if (strlen(typed) > 3 && distance > 1 && strstr(known, typed))
            distance = 1;
        if (distance < least)
            least = distance;
    }
    json_decref(names);
    return least;
}

int operator_find(const char *text, struct operator_name *name, struct error *error) {
    *name = operator_resolve(text);
    if (*name->text && operator_next_root(name->text, NULL))
        return 0;
    struct operator_name nearest = {""};
    struct authorities all = authorities_get();
    size_t least = strlen(name->text) > 4 ? 3 : 2;
    for (size_t i = 0; i < all.count; i++) {
        struct operator_name known = operator_of_key(&all.items[i].pin);
        if (!*known.text || !is_unexpired(&all.items[i]))
            continue;
        size_t distance = distance_to(name->text, known.text);
        if (distance < least) {
            least = distance;
            nearest = known;
        }
    }
    if (*nearest.text)
        return error_invalid(error,
                             "the system has no root of an operator \"%.60s\"; did you mean "
                             "\"%s\"?",
                             text, nearest.text);
    return error_invalid(error,
                         "the system has no root of an operator \"%.60s\"; see pinstore "
                         "operators",
                         text);
}
