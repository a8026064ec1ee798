#include "client/cli/advice.h"

#include <string.h>

#include "client/cli/output.h"
#include "client/cli/typed.h"

bool report_uri_is_covered(const char *uri, const char *host, bool include_subdomains) {
    struct host target;
    struct error ignored;
    if (strncasecmp(uri, "https://", 8) != 0 || typed_host(uri, &target, NULL, &ignored) < 0 ||
        target.is_address)
        return false;
    return include_subdomains ? host_is_within(target.name, host) : strcmp(target.name, host) == 0;
}

void advice_on_entry(const struct entry *entry, bool one_chain) {
    if (entry->pin_count > 0 && one_chain)
        output_remark("warning: there is no backup pin%s. If %s lost or replaced, every program is "
                      "locked out of %s",
                      entry->pin_count > 1 ? ", since all the keys are in one chain" : "",
                      entry->pin_count > 1 ? "that chain is" : "that key is", entry->host);
    if (!entry->report_only && !entry->exempt &&
        report_uri_is_covered(entry->report_uri, entry->host, entry->include_subdomains))
        output_remark("warning: the pins of %s cover their own report URI, so whatever breaks them "
                      "stops its report too. Use a collector on another domain",
                      entry->host);
}
