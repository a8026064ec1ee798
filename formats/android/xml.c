#include "formats/android/xml.h"

#include <expat.h>
#include <stdlib.h>
#include <string.h>

#include "common/limit.h"
#include "common/text.h"
#include "formats/file.h"
#include "formats/lines.h"

struct builder {
    XML_Parser parser;
    struct xml_element *root, *open;
    int depth;
    /* expat may call a few more handlers after it is told to stop. */
    bool stopped;
    struct error *error;
};

/* expat 2.9 adds the 64-bit call and deprecates the other. */
static size_t line_number(XML_Parser parser) {
#if XML_MAJOR_VERSION > 2 || (XML_MAJOR_VERSION == 2 && XML_MINOR_VERSION >= 9)
    return (size_t)XML_GetCurrentLineNumber64(parser);
#else
    return XML_GetCurrentLineNumber(parser);
#endif
}

static void stop(struct builder *builder) {
    builder->stopped = true;
    XML_StopParser(builder->parser, XML_FALSE);
}

static struct xml_element *element_new(const char *name, const char **attributes) {
    size_t size = sizeof(struct xml_element) + strlen(name) + 2;
    for (size_t i = 0; attributes[i]; i++)
        size += strlen(attributes[i]) + 1;
    struct xml_element *element = calloc(1, size);
    if (!element)
        return NULL;
    char *out = stpcpy(element->name, name) + 1;
    for (size_t i = 0; attributes[i]; i++)
        out = stpcpy(out, attributes[i]) + 1;
    return element;
}

static void on_start(void *context, const char *name, const char **attributes) {
    struct builder *builder = context;
    if (builder->stopped)
        return;
    struct xml_element *element =
        ++builder->depth <= LIMIT_DEPTH ? element_new(name, attributes) : NULL;
    if (!element) {
        if (builder->depth > LIMIT_DEPTH)
            error_set(builder->error, ERROR_LIMIT, "nested deeper than the limit of %d",
                      LIMIT_DEPTH);
        else
            error_memory(builder->error);
        stop(builder);
        return;
    }
    struct xml_element *parent = element->parent = builder->open;
    element->line = line_number(builder->parser);
    builder->open = element;
    if (!parent) {
        builder->root = element;
        return;
    }
    *(parent->last_child ? &parent->last_child->next : &parent->first_child) = element;
    parent->last_child = element;
}

static void on_end(void *context, const char *name) {
    struct builder *builder = context;
    (void)name;
    if (builder->stopped)
        return;
    builder->depth--;
    builder->open = builder->open->parent;
}

static void on_text(void *context, const char *text, int length) {
    struct builder *builder = context;
    if (builder->stopped)
        return;
    struct buffer *held = &builder->open->text;
    /* Indentation alone takes no memory. */
    for (; held->length == 0 && length > 0 && strchr(" \t\r\n", *text); length--)
        text++;
    if (length > 0 && !buffer_append(held, text, (size_t)length)) {
        error_memory(builder->error);
        stop(builder);
    }
}

static void on_doctype(void *context, const char *name, const char *system_id,
                       const char *public_id, int has_subset) {
    struct builder *builder = context;
    (void)name;
    if (system_id || public_id || has_subset) {
        error_invalid(builder->error, "a DOCTYPE may not declare or load entities");
        stop(builder);
    }
}

static struct xml_element *tree_build(const char *path, const struct buffer *bytes,
                                      const char *encoding, struct error *error) {
    struct builder builder = {.parser = XML_ParserCreate(encoding), .error = error};
    if (!builder.parser) {
        error_memory(error);
        return NULL;
    }
    XML_SetUserData(builder.parser, &builder);
    XML_SetElementHandler(builder.parser, on_start, on_end);
    XML_SetCharacterDataHandler(builder.parser, on_text);
    XML_SetStartDoctypeDeclHandler(builder.parser, on_doctype);
    if (XML_Parse(builder.parser, bytes->data, (int)bytes->length, XML_TRUE) != XML_STATUS_OK) {
        if (!builder.stopped)
            error_invalid(error, "not valid XML: %s",
                          XML_ErrorString(XML_GetErrorCode(builder.parser)));
        error_prefix(error, "%s:%zu", path, line_number(builder.parser));
        xml_free(builder.root);
        builder.root = NULL;
    }
    XML_ParserFree(builder.parser);
    return builder.root;
}

/* Editors change a file's encoding and leave its declaration, so the bytes come first. */
struct xml_element *xml_parse(const char *path, const struct buffer *bytes, struct error *error) {
    if (!lines_detect_encoding(bytes->data, bytes->length))
        return tree_build(path, bytes, NULL, error);
    struct buffer text = {0};
    struct xml_element *root = lines_to_utf8(path, bytes, &text, error) < 0
                                   ? NULL
                                   : tree_build(path, &text, "UTF-8", error);
    buffer_free(&text);
    return root;
}

struct xml_element *xml_load(const char *path, struct error *error) {
    struct buffer bytes = {0};
    struct xml_element *root =
        file_read(path, &bytes, error) < 0 ? NULL : xml_parse(path, &bytes, error);
    buffer_free(&bytes);
    return root;
}

void xml_free(struct xml_element *element) {
    while (element) {
        struct xml_element *next = element->first_child;
        if (next) {
            element->first_child = NULL;
        } else {
            next = element->next ? element->next : element->parent;
            buffer_free(&element->text);
            free(element);
        }
        element = next;
    }
}

bool xml_is(const struct xml_element *element, const char *name) {
    return strcmp(element->name, name) == 0;
}

struct xml_element *xml_child(const struct xml_element *element, const char *name) {
    struct xml_element *child = element->first_child;
    while (child && !xml_is(child, name))
        child = child->next;
    return child;
}

static const char *string_after(const char *text) {
    return text + strlen(text) + 1;
}

const char *xml_attribute(const struct xml_element *element, const char *name) {
    for (const char *key = string_after(element->name); *key; key = string_after(string_after(key)))
        if (strcmp(key, name) == 0)
            return string_after(key);
    return NULL;
}

const char *xml_attribute_in(const struct xml_element *element, const char *namespace,
                             const char *name) {
    for (const struct xml_element *scope = element; scope; scope = scope->parent) {
        for (const char *key = string_after(scope->name); *key;
             key = string_after(string_after(key))) {
            char qualified[128];
            if (strncmp(key, "xmlns:", 6) != 0 || strcmp(string_after(key), namespace) != 0)
                continue;
            snprintf(qualified, sizeof(qualified), "%s:%s", key + 6, name);
            return xml_attribute(element, qualified);
        }
    }
    return NULL;
}

const char *xml_text(struct xml_element *element) {
    return element->text.data ? text_trim(element->text.data) : "";
}
