/* Hosts, pins, dates and text. */
#include <openssl/evp.h>

#include "common/date.h"
#include "common/text.h"
#include "formats/idna.h"
#include "test.h"

#define LABEL_63 "a23456789012345678901234567890123456789012345678901234567890123"
#define NAME_253                                                                                   \
    LABEL_63 "." LABEL_63 "." LABEL_63                                                             \
             ".a234567890123456789012345678901234567890123456789012345678901"

TEST(a_host_has_one_canonical_form) {
    static const char *const cases[][2] = {
        {"Site.EXAMPLE.", "site.example"},
        {"localhost", "localhost"},
        {"_a.ab--c.example", "_a.ab--c.example"},
        {"1.example", "1.example"},
        {"example.1", "example.1"},
        {"0xg", "0xg"},
        {"1.2.3.4.5", "1.2.3.4.5"},
        {"XN--bcher-kva.example", "xn--bcher-kva.example"},
        {"B\u00dccher\u3002example\uff0e", "xn--bcher-kva.example"},
        {"fa\u00df.example", "xn--fa-hia.example"},
        {"ab--c.b\u00fccher", "ab--c.xn--bcher-kva"},
        {"\uff53it\u00ade.example", "site.example"},
        {NAME_253 ".", NAME_253},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct host host;
        struct error error;
        if (idna_canonicalize(cases[i][0], &host, &error) < 0)
            fail_msg("%s", error.text);
        assert_string_equal(host.name, cases[i][1]);
        assert_int_equal(host.length, strlen(cases[i][1]));
        assert_false(host.is_address);
    }
}

TEST(an_address_is_known_in_any_spelling) {
    static const char *const cases[] = {"127.0.0.1",
                                        "127.0.0.1.",
                                        "127.1",
                                        "0X7F.1",
                                        "0177.0.0.01",
                                        "2130706433",
                                        "0x",
                                        "::1",
                                        "[::1]",
                                        "[FE80::1%25eth0]",
                                        "::ffff:127.0.0.1",
                                        "\uff11\uff12\uff17.1"};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct host host;
        struct error error;
        assert_int_equal(idna_canonicalize(cases[i], &host, &error), 0);
        assert_true(host.is_address);
    }
}

TEST(a_malformed_host_is_refused) {
    static const char *const cases[] = {"",
                                        ".",
                                        "..",
                                        ".a",
                                        "a..",
                                        "a..b",
                                        "a b",
                                        "a/b",
                                        "a:1",
                                        "[a]",
                                        "[::1",
                                        "*.a",
                                        "a\n",
                                        "\xff",
                                        "a\u00a0b",
                                        "\u0308a",
                                        "\u00ad",
                                        (LABEL_63 "4"),
                                        (LABEL_63 "4.a"),
                                        (NAME_253 "2"),
                                        (NAME_253 ".a")};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct host host;
        struct error error;
        if (idna_canonicalize(cases[i], &host, &error) == 0)
            fail_msg("\"%s\" was taken", cases[i]);
        assert_contains(error.text, "is not a host name");
    }
}

TEST(a_domain_ends_at_a_dot) {
    assert_true(host_is_within("a.example", "a.example"));
    assert_true(host_is_within("b.a.example", "a.example"));
    assert_false(host_is_within("ba.example", "a.example"));
    assert_false(host_is_within("example", "a.example"));
}

TEST(a_pin_may_be_typed_in_any_form) {
    static const char *const cases[] = {(PIN_C), ("sha256/" PIN_C), ("sha256//" PIN_C),
                                        ("PIN-SHA256=\"" PIN_C "\"")};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct pin pin, expected = pin_filled(0xff);
        struct error error;
        assert_int_equal(pin_parse(cases[i], &pin, &error), 0);
        assert_memory_equal(&pin, &expected, sizeof(pin));
        assert_string_equal(pin_format(&pin).text, PIN_C);
    }
}

TEST(only_base64_is_a_pin) {
    for (int byte = 1; byte < 256; byte++) {
        for (size_t at = 0; at < PIN_TEXT_LENGTH - 1; at += 21) {
            char text[] = PIN_B;
            struct pin pin;
            text[at] = (char)byte;
            assert_int_equal(pin_decode(text, PIN_TEXT_LENGTH, &pin),
                             strchr("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwx"
                                    "yz0123456789+/",
                                    byte) != NULL);
        }
    }
}

TEST(dates_are_rfc_3339) {
    static const struct {
        const char *text;
        int64_t date;
    } cases[] = {
        {"1970-01-01T00:00:00Z", 0},
        {"2038-01-19T03:14:08Z", INT64_C(1) << 31},
        {"2000-02-29t01:30:00.25+01:30", 951782400},
        {"9999-12-31T23:59:59Z", DATE_MAX},
        {"2100-02-29T00:00:00Z", -1},
        {"2030-13-01T00:00:00Z", -1},
        {"2030-01-01T24:00:00Z", -1},
        {"2000-02-29", 951782400},
        {"2000-02-29T00:00:00", 951782400},
        {"2000-02-29T01:30:00+0130", 951782400},
        {"2000-02-28 23:00 -01", 951782400},
        {"2000-02-29 00:00:00 UTC", 951782400},
        {"2030-01-01T00:00:00+01:", -1},
        {"2030-01-01T00:00:00+010", -1},
        {"2030-01-01T00:00:00 ", -1},
        {"2030-01-01T", -1},
        {"2030-01-01T00:00:00Zx", -1},
        {"1969-12-31T23:59:59Z", -1},
        {"2030-1-1", -1},
        {"", -1},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int64_t date;
        assert_int_equal(date_parse(cases[i].text, &date) ? date : -1, cases[i].date);
    }
    uint64_t seed = 1;
    for (int i = 0; i < 10000; i++) {
        int64_t date = (int64_t)chance(&seed, 2000000) * 126701, read = -1;
        assert_true(date_parse(date_format(date).text, &read));
        assert_int_equal(read, date);
    }
}

TEST(escaped_text_is_safe_and_whole) {
    static const char *const cases[][2] = {
        {"caf\u00e9", "caf\u00e9"}, {"a\x1b[\n\x7f", "a\\x1b[\\x0a\\x7f"},
        {"\xc2\x9b", "\\xc2\\x9b"}, {"\u202e\u202c", "\\xe2\\x80\\xae\\xe2\\x80\\xac"},
        {"\xc0\xaf", "\\xc0\\xaf"}, {"\xed\xa0\x80", "\\xed\\xa0\\x80"},
        {"\xe2\x82", "\\xe2\\x82"}};
    char out[64];
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_string_equal(text_escape(out, sizeof(out), cases[i][0]), cases[i][1]);
    assert_string_equal(text_escape(out, 8, "\u20ac\u20ac\u20ac"), "\u20ac\u20ac");
}

TEST(base64_agrees_with_openssl) {
    uint64_t seed = 1;
    for (int round = 0; round < 2000; round++) {
        struct pin pin, back;
        char theirs[PIN_TEXT_LENGTH + 1];
        for (size_t i = 0; i < sizeof(pin); i++)
            pin.sha256[i] = (unsigned char)chance(&seed, 256);
        EVP_EncodeBlock((unsigned char *)theirs, pin.sha256, sizeof(pin));
        assert_string_equal(pin_format(&pin).text, theirs);
        assert_true(pin_decode(theirs, PIN_TEXT_LENGTH, &back));
        assert_memory_equal(&back, &pin, sizeof(pin));
    }
}

/* Every first and second byte, with each kind of tail. jansson is the judge. */
TEST(utf8_agrees_with_jansson) {
    static const char *const tails[] = {"", "\x80", "\xbf\xbf", "\x80\x80\x80", "a\x80", "\x80z"};
    for (int pair = 0x100; pair < 0x10000; pair++)
        for (size_t i = 0; i < COUNT_OF(tails); i++) {
            char text[8];
            snprintf(text, sizeof(text), "%c%c%s", pair >> 8, pair & 0xff, tails[i]);
            json_t *theirs = json_string(text);
            assert_int_equal(text_is_utf8(text), theirs != NULL);
            json_decref(theirs);
        }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_host_has_one_canonical_form),
        cmocka_unit_test(an_address_is_known_in_any_spelling),
        cmocka_unit_test(a_malformed_host_is_refused),
        cmocka_unit_test(a_domain_ends_at_a_dot),
        cmocka_unit_test(a_pin_may_be_typed_in_any_form),
        cmocka_unit_test(only_base64_is_a_pin),
        cmocka_unit_test(base64_agrees_with_openssl),
        cmocka_unit_test(utf8_agrees_with_jansson),
        cmocka_unit_test(dates_are_rfc_3339),
        cmocka_unit_test(escaped_text_is_safe_and_whole),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
