#include "formats/operator_table.h"

#include <ctype.h>
#include <string.h>

#include "common/text.h"
#include "common/varlink.h"

#define BLANKS " \t"

/* Appends the letters and digits of so many bytes. A character that does not fit ends the name. */
static void letters_append(struct operator_name *name, const char *text, size_t length) {
    size_t used = strlen(name->text);
    for (size_t i = 0; i < length; i++) {
        unsigned char byte = (unsigned char)text[i];
        bool continues_character = (byte & 0xc0) == 0x80;
        if (used + (continues_character ? 1 : 4) >= sizeof(name->text))
            break;
        if (byte >= 0x80 || isalnum(byte))
            name->text[used++] = (char)tolower(byte);
    }
    name->text[used] = '\0';
}

struct operator_name operator_name_fold(const char *text) {
    struct operator_name name = {""};
    letters_append(&name, text, strlen(text));
    return name;
}

static bool is_legal_form(const char *word) {
    static const char *const forms[] = {"ag",          "as",   "bv",  "co",   "corp",
                                        "corporation", "gmbh", "inc", "kft",  "limited",
                                        "llc",         "ltd",  "nv",  "nvsa", "sa"};
    for (size_t i = 0; i < COUNT_OF(forms); i++)
        if (strcmp(word, forms[i]) == 0)
            return true;
    return false;
}

struct operator_name operator_name_of_organization(const char *organization) {
    struct operator_name name = {""};
    for (const char *at = organization; *at; at += strspn(at, " ,")) {
        size_t start = strlen(name.text), length = strcspn(at, " ,");
        letters_append(&name, at, length);
        if (start > 0 && is_legal_form(name.text + start))
            name.text[start] = '\0';
        at += length;
    }
    return name;
}

static int rule_put(json_t *rules, const char *key, const char *owner, struct error *error) {
    if (!*key)
        return error_invalid(error, "the name has no letter or digit");
    return json_object_set_new(rules, key, json_string(owner)) < 0 ? error_memory(error) : 0;
}

static int organization_put(struct operator_table *table, const char *organization,
                            const char *owner, struct error *error) {
    struct operator_name whole = operator_name_fold(organization);
    if (strcmp(owner, OPERATOR_IN_DOUBT) == 0)
        return rule_put(table->doubtful, whole.text, owner, error);
    json_object_del(table->doubtful, whole.text);
    return rule_put(table->by_organization, operator_name_of_organization(organization).text, owner,
                    error);
}

static int rule_add(struct operator_table *table, const char *owner, const char *kind,
                    const char *value, struct error *error) {
    struct pin pin;
    if (strcasecmp(kind, "org") == 0)
        return organization_put(table, value + (strncmp(value, "O=", 2) == 0 ? 2 : 0), owner,
                                error);
    if (strcasecmp(kind, "key") == 0) {
        if (pin_parse(value, &pin, error) < 0)
            return -1;
        return rule_put(table->by_key, pin_format(&pin).text, owner, error);
    }
    if (strcasecmp(kind, "name") != 0)
        return error_invalid(error, "the second word is \"%.40s\", not name, org or key", kind);
    if (strcmp(owner, OPERATOR_IN_DOUBT) == 0)
        return error_invalid(error, "only an org or a key can be in doubt");
    return rule_put(table->by_alias, operator_name_fold(value).text, owner, error);
}

static void comment_cut(char *line) {
    for (char *mark = line; (mark = strchr(mark + 1, '#'));) {
        if (strchr(BLANKS, mark[-1])) {
            *mark = '\0';
            return;
        }
    }
}

static int line_read(struct operator_table *table, char *line, struct error *error) {
    char *rest;
    if (!text_is_utf8(line))
        return error_invalid(error, "it is not UTF-8");
    comment_cut(line);
    const char *first = strtok_r(line, BLANKS, &rest), *kind = strtok_r(NULL, BLANKS, &rest);
    const char *value = kind ? text_trim(rest) : "";
    if (!*value)
        return error_invalid(error, "give an operator, then name, org or key, and then its value");
    struct operator_name owner = {OPERATOR_IN_DOUBT};
    if (strcmp(first, OPERATOR_IN_DOUBT) != 0)
        owner = operator_table_resolve(table, first);
    if (!*owner.text)
        return error_invalid(error, "the operator's name has no letter or digit");
    return rule_add(table, owner.text, kind, value, error);
}

int operator_table_read(struct operator_table *table, struct lines *lines, struct error *error) {
    char *line;
    int found;
    if (!table->by_alias)
        *table =
            (struct operator_table){json_object(), json_object(), json_object(), json_object()};
    while ((found = lines_next_content(lines, &line, error)) > 0)
        if (line_read(table, line, error) < 0)
            return lines_blame(lines, error);
    return found;
}

void operator_table_free(struct operator_table *table) {
    json_decref(table->by_alias);
    json_decref(table->by_key);
    json_decref(table->by_organization);
    json_decref(table->doubtful);
}

static struct operator_name organization_find(const struct operator_table *table,
                                              const char *organization) {
    struct operator_name name = operator_name_of_organization(organization);
    const char *owner = json_get_string(table->by_organization, name.text);
    return owner ? operator_name_fold(owner) : name;
}

struct operator_name operator_table_find(const struct operator_table *table, const struct pin *key,
                                         const char *organization) {
    const char *owner = json_get_string(table->by_key, pin_format(key).text);
    if (!owner)
        owner = json_get_string(table->doubtful, operator_name_fold(organization).text);
    if (!owner)
        return organization_find(table, organization);
    struct operator_name name;
    snprintf(name.text, sizeof(name.text), "%s", owner);
    return name;
}

struct operator_name operator_table_resolve(const struct operator_table *table, const char *text) {
    const char *owner = json_get_string(table->by_alias, operator_name_fold(text).text);
    return owner ? operator_name_fold(owner) : organization_find(table, text);
}
