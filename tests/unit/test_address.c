/* Where a report may go. No socket is opened here. */
#include <arpa/inet.h>

#include "daemon/reports/address.h"
#include "test.h"

static int never_attached(const struct in6_addr *ip) {
    (void)ip;
    return 0;
}

static bool allowed(const char *text, const char *network_text) {
    struct sockaddr_in ipv4 = {.sin_family = AF_INET};
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6};
    struct network network;
    bool is_ipv4 = inet_pton(AF_INET, text, &ipv4.sin_addr) == 1;
    assert_true(is_ipv4 || inet_pton(AF_INET6, text, &ipv6.sin6_addr) == 1);
    assert_true(!network_text || network_parse(network_text, &network));
    return address_judge(is_ipv4 ? (struct sockaddr *)&ipv4 : (struct sockaddr *)&ipv6, &network,
                         network_text != NULL, never_attached) == ADDRESS_ALLOWED;
}

TEST(only_global_unicast_is_allowed) {
    static const char *const global[] = {"1.0.0.0",         "9.255.255.255",   "11.0.0.0",
                                         "100.128.0.0",     "172.15.255.255",  "172.32.0.0",
                                         "223.255.255.255", "::ffff:11.0.0.1", "64:ff9b::11.0.0.1",
                                         "2001:200::1",     "2a00::1"};
    static const char *const local[] = {"0.0.0.0",
                                        "10.0.0.1",
                                        "100.64.0.1",
                                        "127.255.0.1",
                                        "169.254.0.1",
                                        "172.31.255.255",
                                        "192.0.0.1",
                                        "192.0.2.1",
                                        "192.168.0.1",
                                        "198.19.0.1",
                                        "198.51.100.1",
                                        "203.0.113.1",
                                        "224.0.0.1",
                                        "255.255.255.255",
                                        "::",
                                        "::1",
                                        "::10.0.0.1",
                                        "::ffff:10.0.0.1",
                                        "::ffff:127.0.0.1",
                                        "64:ff9b::10.0.0.1",
                                        "64:ff9b:1::1",
                                        "100::1",
                                        "2001::1",
                                        "2001:db8::1",
                                        "2002:a00:1::",
                                        "fd00::1",
                                        "fe80::1",
                                        "ff0e::1"};
    for (size_t i = 0; i < COUNT_OF(global); i++)
        if (!allowed(global[i], NULL))
            fail_msg("%s is refused", global[i]);
    for (size_t i = 0; i < COUNT_OF(local); i++)
        if (allowed(local[i], NULL))
            fail_msg("%s is allowed", local[i]);
}

TEST(an_allowed_network_covers_itself_alone) {
    assert_true(allowed("10.1.127.255", "10.1.0.0/17"));
    assert_true(allowed("::ffff:10.1.0.1", "10.1.0.0/17"));
    assert_false(allowed("10.1.128.0", "10.1.0.0/17"));
    assert_true(allowed("::1", "::1"));
    assert_false(allowed("::1", "0.0.0.0/0"));
    assert_false(allowed("127.0.0.2", "127.0.0.1"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_global_unicast_is_allowed),
        cmocka_unit_test(an_allowed_network_covers_itself_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
