#include "common/date.h"
#include "common/rule.h"
#include "test.h"

#define A "pin-sha256=\"" PIN_A "\""
#define B "pin-sha256=\"" PIN_B "\""

TEST(well_formed_headers_are_read) {
    static const struct {
        const char *text;
        int64_t max_age;
        size_t pins;
        bool subdomains;
        const char *uri;
    } cases[] = {
        {"max-age=7;" A ";" B, 7, 2, false, ""},
        {B " ;\tincludeSubDomains ; " A "; max-age=007", 7, 2, true, ""},
        {"MAX-AGE=7; PIN-Sha256=\"" PIN_A "\"; INCLUDEsubdomains", 7, 1, true, ""},
        {"max-age=\"\\7\"", 7, 0, false, ""},
        {" ; max-age=7;; " A "; " A ";", 7, 1, false, ""},
        {"max-age=7;\r\n " A ";\n\t" B "\r\n", 7, 2, false, ""},
        {"max-age=99999999999999999999999999", DATE_MAX, 0, false, ""},
        {"max-age=7; report-uri=\"HTTPS://r.example/a;b?c=%20\"", 7, 0, false,
         "HTTPS://r.example/a;b?c=%20"},
        {"max-age=7; report-uri=\"mailto:a@r.example\"", 7, 0, false, ""},
        {"max-age=7; report-uri=\"http://\"", 7, 0, false, ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct header header;
        struct error error;
        if (header_parse(cases[i].text, false, &header, &error) < 0)
            fail_msg("%s: %s", cases[i].text, error.text);
        assert_int_equal(header.max_age, cases[i].max_age);
        assert_int_equal(header.pins.count, cases[i].pins);
        assert_int_equal(header.include_subdomains, cases[i].subdomains);
        assert_string_equal(header.report_uri, cases[i].uri);
        header_free(&header);
    }
}

TEST(unknown_directives_and_algorithms_are_passed_over) {
    struct header header;
    struct error error;
    assert_int_equal(
        header_parse("new; max-age=7; x=\"; max-age=9\"; pin-sha1=\"a\"; pin-sha1=\"b\"; " A, false,
                     &header, &error),
        0);
    assert_int_equal(header.max_age, 7);
    assert_int_equal(header.pins.count, 1);
    assert_int_equal(header.unknown.length, 4 * sizeof(char *));
    header_free(&header);
}

TEST(malformed_headers_are_refused_at_the_fault) {
    static const struct {
        const char *text;
        size_t offset;
        const char *cause;
    } cases[] = {
        {"", 0, "no max-age"},
        {A, 57, "no max-age"},
        {"max-age=1; Max-Age=1", 11, "repeated"},
        {"max-age=1; x; y; x", 17, "repeated"},
        {"max-age=1; includeSubDomains; includeSubDomains", 30, "repeated"},
        {"max-age", 0, "not a number"},
        {"max-age=", 8, "no value"},
        {"max-age=\"\"", 8, "not a number"},
        {"max-age=-1", 8, "not a number"},
        {"max-age=1.5", 8, "not a number"},
        {"max-age =1", 8, "space"},
        {"max-age= 1", 7, "space"},
        {"max-age=1, includeSubDomains", 9, "unexpected"},
        {"max-age=1 includeSubDomains", 10, "unexpected"},
        {"max-age=1;\nx", 10, "no directive name"},
        {"max-age=1; includeSubDomains=1", 29, "has a value"},
        {"max-age=1; pin-sha256=" PIN_A, 22, "double quotes"},
        {"max-age=1; pin-sha256='" PIN_A "'", 22, "double quotes"},
        {"max-age=1; pin-sha1=abcd", 20, "double quotes"},
        {"max-age=1; pin-sha256=\"AAAA\"", 22, "32 bytes"},
        {"max-age=1; pin-sha256=\"" PIN_A, 22, "never closed"},
        {"max-age=1; x=\"\\", 13, "never closed"},
        {"max-age=1; x=\"\x1b\"", 14, "control"},
        {"max-age=1; report-uri=\"/relative\"", 22, "not a URI"},
        {"max-age=1; report-uri=\"http://a/ b\"", 22, "not a URI"},
        {"max-age=1; report-uri=\"http://a/%zz\"", 22, "not a URI"},
        {"Public-Key-Pins: max-age=1", 15, "colon"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct header header;
        struct error error;
        assert_int_equal(header_parse(cases[i].text, false, &header, &error), -1);
        assert_int_equal(error.kind, ERROR_INVALID);
        assert_contains(error.text, cases[i].cause);
        assert_int_equal(header.fault_offset, cases[i].offset);
        header_free(&header);
    }
}

TEST(a_report_only_header_needs_no_max_age) {
    struct header header;
    struct error error;
    assert_int_equal(header_parse(A, true, &header, &error), 0);
    header_free(&header);
}

TEST(a_header_needs_a_live_pin_and_a_backup) {
    static const struct {
        const char *text;
        enum outcome outcome;
    } cases[] = {
        {"max-age=1;" A ";" B, OUTCOME_NOTED},
        {"max-age=1;" A ";" B ";pin-sha1=\"\"", OUTCOME_NOTED},
        {"max-age=1;" A, OUTCOME_IGNORED},
        {"max-age=1;" A ";pin-sha256=\"" PIN_C "\"", OUTCOME_IGNORED},
        {"max-age=1;" A ";pin-sha1=\"\"", OUTCOME_IGNORED},
        {"max-age=1;" B, OUTCOME_IGNORED},
        {"max-age=1", OUTCOME_IGNORED},
        {"max-age=1;pin-sha1=\"\"", OUTCOME_REMOVED},
        {"max-age=0;" B, OUTCOME_REMOVED},
    };
    struct path both[] = {{{1, {pin_filled(0)}}}, {{2, {pin_filled(0), pin_filled(0xff)}}}};
    struct path_list paths = {both, COUNT_OF(both)};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct header header;
        struct error error;
        const char *reason;
        assert_int_equal(header_parse(cases[i].text, false, &header, &error), 0);
        assert_int_equal(rule_header_outcome(&header, &paths, &reason), cases[i].outcome);
        assert_int_equal(reason == NULL, cases[i].outcome == OUTCOME_NOTED);
        header_free(&header);
    }
}

TEST(max_age_is_capped_and_ends_on_the_second) {
    assert_int_equal(rule_expiration_date(100, 50, 60), 150);
    assert_int_equal(rule_expiration_date(100, 70, 60), 160);
    assert_int_equal(rule_expiration_date(100, DATE_MAX, DATE_MAX), DATE_MAX);
    assert_false(rule_expired(150, 149));
    assert_true(rule_expired(150, 150));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(well_formed_headers_are_read),
        cmocka_unit_test(unknown_directives_and_algorithms_are_passed_over),
        cmocka_unit_test(malformed_headers_are_refused_at_the_fault),
        cmocka_unit_test(a_report_only_header_needs_no_max_age),
        cmocka_unit_test(a_header_needs_a_live_pin_and_a_backup),
        cmocka_unit_test(max_age_is_capped_and_ends_on_the_second),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
