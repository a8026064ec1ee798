#include "formats/sink.h"

#include "formats/idna.h"

int sink_put(struct sink *sink, struct entry entry, struct error *error) {
    struct host host;
    if (idna_canonicalize(entry.host, &host, error) < 0)
        return -1;
    if (host.is_address || (!entry.pin_count && !entry.forbidden_count && !entry.exempt)) {
        sink->skipped[host.is_address ? SKIP_ADDRESS : SKIP_NO_PINS]++;
        return 0;
    }
    entry.host = host.name;
    return entry_validate(&entry, error) < 0 ? -1 : sink->take(&entry, sink->context, error);
}
