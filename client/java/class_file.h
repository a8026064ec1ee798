/* The one change that the adapter makes to a class: a call at the start of a method (JVMS §4). */
#pragma once

#include "common/buffer.h"

struct class_change {
    /* An instance method with no arguments. */
    const char *method;
    /* The class and the name of a static method that takes `this` as an Object, and returns void.
     */
    const char *callee_class, *callee;
};

/* Appends the changed class to `out`. False if it lacks the method, or has what is not understood.
 */
bool class_file_change(const unsigned char *bytes, size_t size, const struct class_change *change,
                       struct buffer *out);
