#include "client/store/der.h"

enum {
    /* Of a TBSCertificate: the version's tag, and how many fields stand between it and others. */
    TAG_VERSION = 0xa0,
    FIELDS_BEFORE_ISSUER = 2,
    FIELDS_BEFORE_KEY = 5,
};

/* Moves past the first element, and gives what is inside it. */
static bool element_take(struct der *rest, struct der *contents) {
    if (rest->size < 2)
        return false;
    size_t head = 2, length = rest->bytes[1];
    if (length & 0x80) {
        head += length & 0x7f;
        if (head > 5 || head > rest->size)
            return false;
        length = 0;
        for (size_t i = 2; i < head; i++)
            length = length << 8 | rest->bytes[i];
    }
    if (length > rest->size - head)
        return false;
    *contents = (struct der){rest->bytes + head, length};
    *rest = (struct der){rest->bytes + head + length, rest->size - head - length};
    return true;
}

static bool field_find(struct der certificate, int fields_before, struct der *field) {
    struct der signed_parts, fields, ignored;
    if (!element_take(&certificate, &signed_parts) || !element_take(&signed_parts, &fields))
        return false;
    bool has_version = fields.size > 0 && fields.bytes[0] == TAG_VERSION;
    if (has_version && !element_take(&fields, &ignored))
        return false;
    for (int i = 0; i < fields_before; i++)
        if (!element_take(&fields, &ignored))
            return false;
    const unsigned char *start = fields.bytes;
    if (!element_take(&fields, &ignored))
        return false;
    *field = (struct der){start, (size_t)(fields.bytes - start)};
    return true;
}

bool der_find_key(struct der certificate, struct der *key) {
    return field_find(certificate, FIELDS_BEFORE_KEY, key);
}

bool der_find_issuer(struct der certificate, struct der *issuer) {
    return field_find(certificate, FIELDS_BEFORE_ISSUER, issuer);
}
