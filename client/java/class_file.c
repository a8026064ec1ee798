#include "client/java/class_file.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum {
    CONSTANT_UTF8 = 1,
    CONSTANT_LONG = 5,
    CONSTANT_DOUBLE = 6,
    CONSTANT_CLASS = 7,
    CONSTANT_METHOD = 10,
    CONSTANT_NAME_AND_TYPE = 12,
    CONSTANTS_ADDED = 6,
    ACCESS_STATIC = 8,
    OP_ALOAD_0 = 0x2a,
    OP_INVOKESTATIC = 0xb8,
    /* The bytes of those two. A multiple of four keeps the switch instructions aligned. */
    SHIFT = 4,
};

/* The kinds of frame in a StackMapTable, by the first byte of each; and two kinds of value. */
enum {
    FRAME_SAME_WITH_ITEM = 64,
    FRAME_RESERVED = 128,
    FRAME_SAME_WITH_ITEM_EXTENDED = 247,
    FRAME_SAME_EXTENDED = 251,
    FRAME_FULL = 255,
    ITEM_OBJECT = 7,
    ITEM_UNINITIALIZED = 8,
};

/* Reads a class and writes it again. After a failure, all that is read is 0. */
struct copier {
    const unsigned char *bytes;
    size_t size, at;
    bool failed;
    struct buffer *out;
    /* Where each constant begins. */
    size_t *constants, constant_count;
};

static uint32_t number_read(struct copier *copier, size_t width) {
    uint32_t number = 0;
    copier->failed |= width > copier->size - copier->at;
    for (size_t i = 0; !copier->failed && i < width; i++)
        number = number << 8 | copier->bytes[copier->at++];
    return number;
}

static void number_write(struct copier *copier, size_t width, size_t number) {
    copier->failed |= (uint64_t)number >> 8 * width != 0;
    while (width-- > 0)
        buffer_append(copier->out, &(unsigned char){(unsigned char)(number >> 8 * width)}, 1);
}

/* Writes it with `shift` added, and returns it as it was. */
static uint32_t number_copy(struct copier *copier, size_t width, unsigned shift) {
    uint32_t number = number_read(copier, width);
    number_write(copier, width, (size_t)number + shift);
    return number;
}

static void bytes_copy(struct copier *copier, size_t count) {
    copier->failed |= count > copier->size - copier->at;
    if (copier->failed)
        return;
    buffer_append(copier->out, copier->bytes + copier->at, count);
    copier->at += count;
}

static bool constant_begins_with(const struct copier *copier, size_t number, const char *text,
                                 bool is_whole) {
    if (copier->failed || number >= copier->constant_count || copier->constants[number] == 0)
        return false;
    const unsigned char *constant = copier->bytes + copier->constants[number];
    size_t length = (size_t)constant[1] << 8 | constant[2];
    if (constant[0] != CONSTANT_UTF8 || length < strlen(text))
        return false;
    return memcmp(constant + 3, text, strlen(text)) == 0 && (!is_whole || length == strlen(text));
}

static bool constant_is(const struct copier *copier, size_t number, const char *text) {
    return constant_begins_with(copier, number, text, true);
}

static void constants_copy(struct copier *copier) {
    /* By tag, the size of what follows it; 0 for a tag that is unknown. */
    static const unsigned char sizes[] = {
        [3] = 4,  [4] = 4,  [5] = 8,  [6] = 8,  [7] = 2,  [8] = 2,  [9] = 4,  [10] = 4,
        [11] = 4, [12] = 4, [15] = 3, [16] = 2, [17] = 4, [18] = 4, [19] = 2, [20] = 2};
    for (size_t number = 1; !copier->failed && number < copier->constant_count; number++) {
        copier->constants[number] = copier->at;
        uint32_t tag = number_copy(copier, 1, 0);
        if (tag == CONSTANT_UTF8)
            bytes_copy(copier, number_copy(copier, 2, 0));
        else if (tag < sizeof(sizes) && sizes[tag] > 0)
            bytes_copy(copier, sizes[tag]);
        else
            copier->failed = true;
        if (tag == CONSTANT_LONG || tag == CONSTANT_DOUBLE)
            number++;
    }
}

static void text_write(struct copier *copier, const char *text) {
    number_write(copier, 1, CONSTANT_UTF8);
    number_write(copier, 2, strlen(text));
    buffer_append(copier->out, text, strlen(text));
}

/* The last of them is the method to call. */
static void constants_add(struct copier *copier, const struct class_change *change) {
    size_t first = copier->constant_count;
    text_write(copier, change->callee_class);
    text_write(copier, change->callee);
    text_write(copier, "(Ljava/lang/Object;)V");
    number_write(copier, 1, CONSTANT_CLASS);
    number_write(copier, 2, first);
    number_write(copier, 1, CONSTANT_NAME_AND_TYPE);
    number_write(copier, 2, first + 1);
    number_write(copier, 2, first + 2);
    number_write(copier, 1, CONSTANT_METHOD);
    number_write(copier, 2, first + 3);
    number_write(copier, 2, first + 4);
}

static void items_copy(struct copier *copier, uint32_t count) {
    for (; !copier->failed && count > 0; count--) {
        uint32_t kind = number_copy(copier, 1, 0);
        if (kind == ITEM_OBJECT || kind == ITEM_UNINITIALIZED)
            number_copy(copier, 2, kind == ITEM_UNINITIALIZED ? SHIFT : 0);
        copier->failed |= kind > ITEM_UNINITIALIZED;
    }
}

/* A frame whose kind holds its offset is written in the form that has room for any. */
static void frame_copy(struct copier *copier, unsigned shift) {
    uint32_t kind = number_read(copier, 1);
    if (kind < FRAME_RESERVED) {
        bool has_item = kind >= FRAME_SAME_WITH_ITEM;
        number_write(copier, 1, has_item ? FRAME_SAME_WITH_ITEM_EXTENDED : FRAME_SAME_EXTENDED);
        number_write(copier, 2, kind % FRAME_SAME_WITH_ITEM + shift);
        items_copy(copier, has_item);
        return;
    }
    copier->failed |= kind < FRAME_SAME_WITH_ITEM_EXTENDED;
    number_write(copier, 1, kind);
    number_copy(copier, 2, shift);
    if (kind == FRAME_SAME_WITH_ITEM_EXTENDED) {
        items_copy(copier, 1);
    } else if (kind == FRAME_FULL) {
        items_copy(copier, number_copy(copier, 2, 0));
        items_copy(copier, number_copy(copier, 2, 0));
    } else if (kind > FRAME_SAME_EXTENDED) {
        items_copy(copier, kind - FRAME_SAME_EXTENDED);
    }
}

/* What began with the method still does. */
static uint32_t start_copy(struct copier *copier) {
    uint32_t start = number_read(copier, 2);
    number_write(copier, 2, start == 0 ? 0 : start + SHIFT);
    return start;
}

static void code_attribute_copy(struct copier *copier, uint32_t name) {
    uint32_t count = number_copy(copier, 2, 0);
    for (uint32_t i = 0; !copier->failed && i < count; i++) {
        if (constant_is(copier, name, "StackMapTable")) {
            /* Each later offset counts from the one before. */
            frame_copy(copier, i == 0 ? SHIFT : 0);
        } else if (constant_is(copier, name, "LineNumberTable")) {
            start_copy(copier);
            bytes_copy(copier, 2);
        } else if (constant_begins_with(copier, name, "LocalVariable", false)) {
            bool is_argument = start_copy(copier) == 0;
            number_copy(copier, 2, is_argument ? SHIFT : 0);
            bytes_copy(copier, 6);
        } else {
            copier->failed = true;
        }
    }
}

/* Where an attribute's length stands in the output, and where the attribute ends in the input. */
struct extent {
    size_t length_at, end;
};

static struct extent attribute_begin(struct copier *copier) {
    size_t length_at = copier->out->length;
    size_t length = number_copy(copier, 4, 0);
    return (struct extent){length_at, copier->at + length};
}

static void attribute_end(struct copier *copier, struct extent extent) {
    copier->failed |= copier->at != extent.end || copier->out->failed;
    size_t length = copier->out->length - extent.length_at - 4;
    for (size_t i = 0; !copier->failed && i < 4; i++)
        copier->out->data[extent.length_at + i] = (char)(length >> 8 * (3 - i));
}

static void code_change(struct copier *copier) {
    struct extent code = attribute_begin(copier);
    uint32_t most_stack = number_read(copier, 2);
    number_write(copier, 2, most_stack > 0 ? most_stack : 1);
    number_copy(copier, 2, 0);
    uint32_t length = number_copy(copier, 4, SHIFT);
    copier->failed |= length > UINT16_MAX - SHIFT;
    number_write(copier, 1, OP_ALOAD_0);
    number_write(copier, 1, OP_INVOKESTATIC);
    number_write(copier, 2, copier->constant_count + CONSTANTS_ADDED - 1);
    bytes_copy(copier, length);
    /* No handler's range takes in the call, so a refusal is not caught here. */
    for (uint32_t handlers = number_copy(copier, 2, 0); !copier->failed && handlers > 0;
         handlers--) {
        for (int i = 0; i < 3; i++)
            number_copy(copier, 2, SHIFT);
        bytes_copy(copier, 2);
    }
    for (uint32_t count = number_copy(copier, 2, 0); !copier->failed && count > 0; count--) {
        uint32_t name = number_copy(copier, 2, 0);
        struct extent attribute = attribute_begin(copier);
        code_attribute_copy(copier, name);
        attribute_end(copier, attribute);
    }
    attribute_end(copier, code);
}

/* Copies the fields, or the methods. Returns how many it has changed. `method` may be NULL. */
static int members_copy(struct copier *copier, const char *method) {
    int changed = 0;
    for (uint32_t members = number_copy(copier, 2, 0); !copier->failed && members > 0; members--) {
        uint32_t access = number_copy(copier, 2, 0);
        uint32_t name = number_copy(copier, 2, 0);
        uint32_t descriptor = number_copy(copier, 2, 0);
        bool is_wanted = method && !(access & ACCESS_STATIC) && constant_is(copier, name, method) &&
                         constant_begins_with(copier, descriptor, "()", false);
        for (uint32_t count = number_copy(copier, 2, 0); !copier->failed && count > 0; count--) {
            uint32_t attribute = number_copy(copier, 2, 0);
            if (is_wanted && constant_is(copier, attribute, "Code")) {
                code_change(copier);
                changed++;
            } else {
                bytes_copy(copier, number_copy(copier, 4, 0));
            }
        }
    }
    return changed;
}

bool class_file_change(const unsigned char *bytes, size_t size, const struct class_change *change,
                       struct buffer *out) {
    struct copier copier = {bytes, size, .out = out};
    /* The magic number and the version. */
    bytes_copy(&copier, 8);
    copier.constant_count = number_copy(&copier, 2, CONSTANTS_ADDED);
    copier.constants = calloc(copier.constant_count + 1, sizeof(size_t));
    if (!copier.constants)
        return false;
    constants_copy(&copier);
    constants_add(&copier, change);
    /* The access flags, the class and its superclass; then the interfaces. */
    bytes_copy(&copier, 6);
    bytes_copy(&copier, 2 * (size_t)number_copy(&copier, 2, 0));
    members_copy(&copier, NULL);
    int changed = members_copy(&copier, change->method);
    bytes_copy(&copier, size - copier.at);
    free(copier.constants);
    return changed == 1 && !copier.failed && !out->failed;
}
