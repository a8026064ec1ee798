/* set and exempt. */
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/openssl/certificate.h"
#include "formats/file.h"
#include "formats/keys.h"

static int key_file_add(const char *path, struct pin_set *pins, struct error *error) {
    struct keys keys = {0};
    int result = keys_load(path, file_read_any, &keys, error);
    for (size_t i = 0; result == 0 && i < keys.count; i++) {
        struct pin pin;
        if (pin_from_key(keys.items[i].public_key, &pin, error) < 0 ||
            pin_set_add(pins, &pin, error) < 0)
            result = error_prefix(error, "%s", path);
    }
    keys_free(&keys);
    return result;
}

static int entry_send(struct cli *cli, const struct pin_set *pins) {
    const char *expires = cli->option[OPTION_EXPIRES];
    struct host host;
    struct entry entry = {.host = host.name,
                          .partition = "",
                          .report_uri =
                              cli->option[OPTION_REPORT_URI] ? cli->option[OPTION_REPORT_URI] : "",
                          .pins = pins->pins,
                          .pin_count = pins->count,
                          .pin_date = date_now(),
                          .expiration_date = DATE_NEVER,
                          .source = SOURCE_ADMIN,
                          .include_subdomains = cli->option[OPTION_INCLUDE_SUBDOMAINS],
                          .report_only = cli->option[OPTION_REPORT_ONLY],
                          .exempt = pins->count == 0};
    if (cli->option[OPTION_PARTITION])
        return error_invalid(&cli->error, "admin entries apply in every partition, so "
                                          "--partition has no meaning here");
    if (typed_host(cli->operands[0], &host, NULL, &cli->error) < 0 ||
        entry_validate(&entry, &cli->error) < 0 ||
        (expires && strcasecmp(expires, "never") != 0 &&
         typed_when(expires, 1, &entry.expiration_date, &cli->error) < 0))
        return -1;
    json_t *reply = cli_call(cli, "Set", json_pack("{s:o}", "entry", entry_to_json(&entry)));
    if (!reply)
        return -1;
    json_decref(reply);
    if (!cli->option[OPTION_JSON]) {
        output_line("%s %s", host.name,
                    entry.exempt        ? "is exempt from pinning"
                    : entry.report_only ? "has pins on trial; see pinstore log"
                                        : "is pinned");
        output_entry(&entry);
    }
    if (pins->count == 1)
        output_remark("warning: there is no backup pin. If that key is lost or replaced, "
                      "every program is locked out of %s",
                      host.name);
    return EXIT_YES;
}

int set_command(struct cli *cli) {
    struct pin_set pins = {0};
    for (size_t i = 0; i < cli->given_count; i++) {
        const struct given_option *option = &cli->given[i];
        if ((option->id == OPTION_PIN && typed_pins(option->value, &pins, &cli->error) < 0) ||
            (option->id == OPTION_KEY && key_file_add(option->value, &pins, &cli->error) < 0))
            return -1;
    }
    if (pins.count == 0)
        return error_invalid(&cli->error, "set needs --pin or --key; see pinstore set --help");
    return entry_send(cli, &pins);
}

int exempt_command(struct cli *cli) {
    struct pin_set none = {0};
    return entry_send(cli, &none);
}
