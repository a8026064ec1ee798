/* What cmocka needs, and what the unit tests share. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include <cmocka.h>

#include "common/pin.h"

#define TEST(name) static void name(__attribute__((unused)) void **state)

/* Thirty-two bytes of 0x00, 0x01 and 0xff. */
#define PIN_A "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="
#define PIN_B "AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQE="
#define PIN_C "//////////////////////////////////////////8="

static inline struct pin pin_filled(int byte) {
    struct pin pin;
    memset(&pin, byte, sizeof(pin));
    return pin;
}

/* A number below `limit`, from a seed that the test chooses. */
static inline uint32_t chance(uint64_t *seed, uint32_t limit) {
    *seed = *seed * UINT64_C(6364136223846793005) + 1442695040888963407;
    return (uint32_t)(*seed >> 33) % limit;
}

#define assert_contains(text, part)                                                                \
    do {                                                                                           \
        if (!strstr(text, part))                                                                   \
            fail_msg("\"%s\" lacks \"%s\"", text, part);                                           \
    } while (0)
