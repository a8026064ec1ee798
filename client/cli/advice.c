#include "client/cli/advice.h"

#include <string.h>

#include "client/cli/typed.h"

bool report_uri_is_covered(const char *uri, const char *host, bool include_subdomains) {
    struct host target;
    struct error ignored;
    if (strncasecmp(uri, "https://", 8) != 0 || typed_host(uri, &target, NULL, &ignored) < 0 ||
        target.is_address)
        return false;
    return include_subdomains ? host_is_within(target.name, host) : strcmp(target.name, host) == 0;
}
