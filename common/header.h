/* The grammar of Public-Key-Pins and Public-Key-Pins-Report-Only (§2.1). */
#pragma once

#include <stdint.h>

#include "common/buffer.h"
#include "common/pin.h"

struct header {
    /* -1 if absent, which only a Report-Only header may be. Overflow clamps. */
    int64_t max_age;
    bool include_subdomains;
    /* "" if absent or dropped. */
    const char *report_uri;
    /* There was a report-uri, but not an http or https one. */
    bool report_uri_dropped;
    struct pin_set pins;
    /* The lower-case names of the directives that were passed over, as an array of char *. */
    struct buffer unknown;
    /* Whether one of those is a pin of another algorithm. */
    bool has_unknown_pins;
    /* After ERROR_INVALID: the offset of the fault, and how to mend it. */
    size_t fault_offset;
    const char *fix;
    char *storage;
};

/*
 * ERROR_INVALID means that the header breaks the grammar and is to be ignored. Call
 * header_free() whatever the result.
 */
int header_parse(const char *text, bool report_only, struct header *header, struct error *error);
void header_free(struct header *header);
