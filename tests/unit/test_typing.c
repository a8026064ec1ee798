/* Words and pins as people type them. */
#include "common/text.h"
#include "tests/unit/test.h"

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
        assert_int_equal(text_distance(cases[i].typed, cases[i].known), cases[i].distance);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_swap_of_neighbours_is_one_edit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
