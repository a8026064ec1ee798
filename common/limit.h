/* The limits on input. docs/guarantees.md lists them for users. */
#pragma once

enum {
    LIMIT_HOST = 253,
    LIMIT_LABEL = 63,
    LIMIT_PARTITION = 255,
    LIMIT_HEADER = 16 << 10,
    LIMIT_URI = LIMIT_HEADER,
    LIMIT_PINS = 128,
    /* The name of one pin, and those of all an entry's pins. */
    LIMIT_NAME = 204,
    LIMIT_NAMES = 4 << 10,
    /* Of an entry: its ports, and those as text; and the names of its operators together. */
    LIMIT_PORTS = 32,
    LIMIT_PORTS_TEXT = 640,
    LIMIT_OPERATORS = 1 << 10,
    LIMIT_CHAIN = 16,
    /* Valid paths from one server's certificate to a trust anchor. */
    LIMIT_PATHS = 16,
    /* The search for them: certificates sent, those and the trusted ones, and signatures checked.
     */
    LIMIT_SENT = 32,
    LIMIT_POOL = 64,
    LIMIT_SIGNATURES = 100,
    /* PEM text in a report: two full chains of these fit in a message. */
    LIMIT_CERTIFICATE = 24 << 10,
    LIMIT_MESSAGE = 1 << 20,
    /* Replies may be longer than calls, since a policy carries its trust anchors. */
    LIMIT_REPLY = 16 << 20,
    LIMIT_ANCHORS = 4 << 20,
    LIMIT_HOSTS_PER_DOMAIN = 10000,
    LIMIT_ENTRIES = 5000000,
    LIMIT_FILE = 64 << 20,
    LIMIT_DEPTH = 64,
};

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
