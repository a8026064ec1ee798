/* lookup: which entry applies, why, and what it overrides. */
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/entry_json.h"

static int entry_show(const json_t *value, const char *heading, const char *host,
                      struct error *error) {
    struct entry *entry;
    if (entry_from_reply(value, &entry, error) < 0)
        return -1;
    if (!entry)
        return 0;
    if (heading)
        output_line("%s", heading);
    output_entry(entry);
    output_field("matches", strcmp(entry->host, host) == 0
                                ? "as the exact host"
                                : "as the nearest superdomain with includeSubDomains");
    free(entry);
    return 0;
}

static int reply_show(const json_t *reply, const struct host *host, struct error *error) {
    const json_t *entry = json_object_get(reply, "entry");
    const json_t *exemption = json_object_get(reply, "exemption");
    const json_t *app_entry = json_object_get(reply, "appEntry");
    const json_t *overridden = json_object_get(reply, "overridden");
    bool pinned = json_is_object(entry);
    output_line("%s is %s", host->name,
                pinned ? "pinned"
                : json_get_flag(reply, "paused")
                    ? "not pinned for now: the admin has paused its pins"
                : exemption        ? "not pinned: the admin has exempted it"
                : host->is_address ? "not pinned: it is an IP address"
                                   : "not pinned");
    if (entry_show(entry, NULL, host->name, error) < 0 ||
        entry_show(exemption, pinned ? "The store's own pins are off:" : NULL, host->name, error) <
            0)
        return -1;
    for (size_t i = 0; i < json_array_size(overridden); i++)
        if (entry_show(json_array_get(overridden, i),
                       strcmp(json_get_text(json_array_get(overridden, i), "source"), "admin") == 0
                           ? "These pins apply again when the exemption ends:"
                           : "That overrides this, since admin comes before preload, and preload "
                             "before noted:",
                       host->name, error) < 0)
            return -1;
    if (!json_equal(entry, app_entry) &&
        entry_show(app_entry, "The app's pins must pass too:", host->name, error) < 0)
        return -1;
    if (entry_show(json_object_get(reply, "lapsed"),
                   "These pins have lapsed, and protect nothing:", host->name, error) < 0 ||
        entry_show(json_object_get(reply, "lapsedAppEntry"),
                   "The app's pin-set has lapsed, and protects nothing:", host->name, error) < 0)
        return -1;
    return entry_show(json_object_get(reply, "reportOnlyEntry"),
                      "These pins are being tried out, and block nothing:", host->name, error);
}

int lookup_command(struct cli *cli) {
    struct host host;
    if (typed_host(cli->operands[0], &host, NULL, &cli->error) < 0)
        return -1;
    json_t *parameters =
        parameters_new(host.name, cli->store->partition, cli->store->app, &cli->error);
    json_object_set_new(parameters, "explain", json_true());
    json_t *reply = cli_call(cli, "Lookup", parameters);
    if (!reply)
        return -1;
    const json_t *entry = json_object_get(reply, "entry");
    int result = json_is_object(entry) ? EXIT_YES
                 : json_is_null(entry) ? EXIT_NO
                                       : link_nonsense("Lookup", &cli->error);
    if (result >= 0 && !cli->option[OPTION_JSON] && reply_show(reply, &host, &cli->error) < 0)
        result = -1;
    json_decref(reply);
    return result;
}
