/* An XML file as a small tree, read with expat. No entity is ever declared or fetched. */
#pragma once

#include "common/buffer.h"
#include "common/error.h"

struct xml_element {
    struct xml_element *parent, *first_child, *last_child, *next;
    size_t line;
    /* All the text directly inside it. */
    struct buffer text;
    /* The name, then each attribute's name and value, all ending in NULs; then an empty name.
     */
    char name[];
};

/* Names keep their prefixes. Errors name the file and line. */
struct xml_element *xml_parse(const char *path, const struct buffer *bytes, struct error *error);
struct xml_element *xml_load(const char *path, struct error *error);
void xml_free(struct xml_element *root);

bool xml_is(const struct xml_element *element, const char *name);
/* The first child of that name, or NULL. */
struct xml_element *xml_child(const struct xml_element *element, const char *name);
const char *xml_attribute(const struct xml_element *element, const char *name);
/* By namespace, whatever prefix the file binds to it. */
const char *xml_attribute_in(const struct xml_element *element, const char *namespace,
                             const char *name);
/* Trimmed. */
const char *xml_text(struct xml_element *element);
