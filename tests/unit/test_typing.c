/* Words and pins as people type them. */
#include "common/text.h"
#include "formats/spelling.h"
#include "test.h"

TEST(a_swap_of_neighbours_is_one_edit) {
    static const struct {
        const char *typed, *known;
        size_t distance;
    } cases[] = {
        {"list", "list", 0},
        {"LIST", "liSt", 0},
        {"lsit", "list", 1},
        {"ilts", "list", 2},
        {"lst", "list", 1},
        {"lint", "list", 1},
        {"lists", "list", 1},
        {"", "list", 4},
        {"list", "", 4},
        {"run", "fetch", 5},
        {"a", (PIN_A PIN_A), SIZE_MAX},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_int_equal(spelling_distance(cases[i].typed, cases[i].known), cases[i].distance);
}

#define BARE "+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/s"
#define URL_SAFE "-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_v7-_s"

TEST(one_pin_may_be_unpadded_url_safe_or_quoted) {
    static const char *const cases[] = {
        (BARE),
        (URL_SAFE),
        (URL_SAFE "="),
        (BARE "=\r"),
        (" '" BARE "=',\r\n"),
        ("\u201c" BARE "=\u201d"),
        ("\"sha256/" BARE "\";"),
        ("sha256//" URL_SAFE),
        ("pin-sha256=\"" BARE "=\";"),
        ("pin-sha256:" BARE "="),
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pin pin;
        struct error error;
        assert_int_equal(pin_parse(cases[i], &pin, &error), 0);
        assert_string_equal(pin_format(&pin).text, BARE "=");
        assert_false(pin_decode(cases[i], strlen(cases[i]), &pin));
    }
}

TEST(what_is_nearly_one_pin_is_refused) {
    static const char *const cases[] = {
        "",
        "\"",
        (BARE "=="),
        (BARE "A"),
        (BARE "=," BARE "="),
        "-/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/v7+/s=",
        "abcdefghijklmnopqrstuvwxyzabcdefghijklmnopq",
        "sha256/AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA",
        "sha256//AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA",
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pin pin;
        struct error error;
        assert_int_equal(pin_parse(cases[i], &pin, &error), -1);
        assert_contains(error.text, "not a pin");
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_swap_of_neighbours_is_one_edit),
        cmocka_unit_test(one_pin_may_be_unpadded_url_safe_or_quoted),
        cmocka_unit_test(what_is_nearly_one_pin_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
