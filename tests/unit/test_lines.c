/* Line endings and characters that straddle the reader's chunks. */
#include "formats/lines.h"
#include "test.h"

/* Adds one UTF-16 code unit, or with width 1 a byte. */
static void unit_add(struct buffer *bytes, int width, unsigned unit) {
    buffer_append(bytes, (unsigned char[]){(unsigned char)unit, (unsigned char)(unit >> 8)},
                  (size_t)width);
}

TEST(any_encoding_and_ending_gives_the_same_lines) {
    static const unsigned emoji[][4] = {{0xf0, 0x9f, 0x94, 0x91}, {0xd83d, 0xdd11}};
    uint64_t seed = 9;
    for (int turn = 0; turn < 20; turn++) {
        int width = 1 + turn % 2;
        struct buffer bytes = {0}, expected = {0}, got = {0};
        for (int line = 0; line < 20000; line++) {
            unit_add(&bytes, width, 'a');
            buffer_printf(&expected, "a");
            for (uint32_t n = chance(&seed, 3); n > 0; n--) {
                for (int i = 0; i < 4 / width; i++)
                    unit_add(&bytes, width, emoji[width - 1][i]);
                buffer_printf(&expected, "\U0001f511");
            }
            uint32_t ending = 1 + chance(&seed, 3);
            if (ending & 1)
                unit_add(&bytes, width, '\r');
            if (ending & 2)
                unit_add(&bytes, width, '\n');
            buffer_printf(&expected, "|");
        }
        struct lines lines = lines_from_bytes("file", &bytes);
        struct error error;
        char *line;
        int found;
        while ((found = lines_next(&lines, &line, &error)) > 0)
            buffer_printf(&got, "%s|", line);
        assert_int_equal(found, 0);
        assert_int_equal(lines.number, 20000);
        assert_string_equal(got.data, expected.data);
        lines_free(&lines);
        buffer_free(&bytes);
        buffer_free(&expected);
        buffer_free(&got);
    }
}

TEST(half_a_character_at_the_end_is_an_error) {
    struct buffer bytes = {.data = "a\0\n\0b", .length = 5};
    struct lines lines = lines_from_bytes("file", &bytes);
    struct error error;
    char *line;
    assert_int_equal(lines_next(&lines, &line, &error), 1);
    assert_int_equal(lines_next(&lines, &line, &error), -1);
    assert_contains(error.text, "file:2: the text is not valid");
    lines_free(&lines);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_encoding_and_ending_gives_the_same_lines),
        cmocka_unit_test(half_a_character_at_the_end_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
