/* pin: the pins of a file's keys, or of the valid paths of a live server's chains. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "client/cli/live/describe.h"
#include "client/cli/output.h"
#include "common/text.h"
#include "formats/file.h"
#include "formats/keys.h"

static void key_print(const json_t *key, const char *mark) {
    output_line("%s  expires %.10s  %s%s%s%s", json_get_text(key, "pin"),
                json_get_text(key, "notAfter"), json_get_text(key, "subject"), *mark ? "  [" : "",
                mark, *mark ? "]" : "");
}

static int file_keys(const char *path, json_t *list, struct error *error) {
    struct keys keys = {0};
    int result = keys_load(path, file_read_any, &keys, error);
    for (size_t i = 0; result == 0 && i < keys.count; i++) {
        struct pin pin;
        if (pin_from_key(keys.items[i].public_key, &pin, error) < 0)
            result = error_prefix(error, "%s", path);
        else if (json_array_append_new(list, describe_key(&pin, keys.items[i].certificate)) < 0)
            result = error_memory(error);
    }
    keys_free(&keys);
    return result;
}

static int file_show(struct cli *cli) {
    if (cli->option[OPTION_CACERT] || live_has_options(cli))
        return error_invalid(&cli->error,
                             "%s is a file, and --cacert, --resolve, --starttls and their like are "
                             "for a live host",
                             cli->operands[0]);
    json_t *reply = json_pack("{s:[]}", "keys");
    json_t *list = json_object_get(reply, "keys");
    int result = file_keys(cli->operands[0], list, &cli->error);
    if (result == 0 && cli->option[OPTION_JSON])
        output_json(reply);
    for (size_t i = 0; result == 0 && !cli->option[OPTION_JSON] && i < json_array_size(list); i++) {
        const json_t *key = json_array_get(list, i);
        /* A script gets the bare pins. */
        if (json_get_string(key, "subject") && isatty(STDOUT_FILENO))
            key_print(key, "");
        else
            output_line("%s", json_get_text(key, "pin"));
    }
    json_decref(reply);
    return result;
}

/* Each key once. It is trusted if some valid chain holds it. */
static bool keys_merge(json_t *keys, const json_t *chain) {
    const json_t *own = json_object_get(chain, "keys");
    for (size_t i = 0; i < json_array_size(own); i++) {
        const json_t *pin = json_object_get(json_array_get(own, i), "pin");
        size_t at = 0;
        while (at < json_array_size(keys) &&
               !json_equal(json_object_get(json_array_get(keys, at), "pin"), pin))
            at++;
        if (at == json_array_size(keys) &&
            json_array_append_new(keys, json_copy(json_array_get(own, i))) < 0)
            return false;
        json_t *key = json_array_get(keys, at);
        bool trusted = json_get_flag(key, "trusted") || json_get_flag(chain, "trusted");
        if (json_object_set_new(key, "trusted", json_boolean(trusted)) < 0)
            return false;
    }
    return true;
}

static int server_show_json(json_t *reply, struct error *error) {
    const json_t *chains = json_object_get(reply, "chains");
    json_t *keys = json_array();
    bool whole = json_object_set_new(reply, "keys", keys) == 0;
    for (size_t i = 0; whole && i < json_array_size(chains); i++)
        whole = keys_merge(keys, json_array_get(chains, i));
    if (!whole)
        return error_memory(error);
    output_json(reply);
    return 0;
}

/* The headings go to stderr, so that each line of stdout starts with a pin. */
static void server_show_text(const struct live_server *server, const json_t *reply) {
    for (size_t i = 0; i < server->chain_count; i++) {
        const struct live_chain *chain = &server->chains[i];
        const json_t *keys =
            json_object_get(json_array_get(json_object_get(reply, "chains"), i), "keys");
        if (server->chain_count > 1)
            output_remark("%zu of %zu: the %s", i + 1, server->chain_count,
                          describe_origin(chain).text);
        for (size_t j = 0; j < json_array_size(keys); j++)
            key_print(json_array_get(keys, j), describe_trust(chain).text);
    }
    if (server->chain_count > 1)
        output_remark("a client may get any of these %zu chains, so each needs a pinned key",
                      server->chain_count);
}

/* Returns whether the keys shown are all that the chain was meant to have. */
static bool chain_remark(const struct live_chain *chain) {
    const char *advice = "Anybody could have sent these keys, so compare them with the server's "
                         "own files before you pin one";
    if (chain->trust == TRUST_INVALID)
        advice = "A program that verifies certificates refuses it, whatever is pinned";
    else if (chain->trust == TRUST_UNKNOWN_CA)
        advice = "Give its CA's certificate with --cacert, or have the server send its whole chain";
    if (chain->trust != TRUST_VALID)
        output_remark("warning: the %s is %s. %s", describe_origin(chain).text,
                      describe_trust(chain).text, advice);
    if (chain->trust == TRUST_UNKNOWN_CA)
        output_remark("%s", describe_missing_issuer(chain).text);
    return chain->trust != TRUST_INVALID && chain->trust != TRUST_UNKNOWN_CA;
}

static int server_remark(const struct live_server *server) {
    struct target_text name = target_format(server->target.host.name, server->target.port);
    bool whole = json_array_size(server->errors) == 0;
    for (size_t i = 0; i < server->chain_count; i++)
        whole &= chain_remark(&server->chains[i]);
    for (size_t i = 0; i < json_array_size(server->notes); i++)
        output_remark("%s: %s", name.text, json_string_value(json_array_get(server->notes, i)));
    for (size_t i = 0; i < json_array_size(server->errors); i++)
        output_remark("%s: %s", name.text, json_string_value(json_array_get(server->errors, i)));
    return whole ? EXIT_YES : EXIT_TROUBLE;
}

static int file_missing(struct cli *cli, const char *more) {
    return error_invalid(&cli->error,
                         "%s: no such file%s. For a live host, give HOST:PORT or a URL that starts "
                         "with https://",
                         cli->operands[0], more);
}

static int server_show(struct cli *cli, const struct live_server *server) {
    if (server->unresolved && !strchr(cli->operands[0], ':'))
        return file_missing(cli, ", and no address was found for that name");
    if (server->chain_count == 0)
        return server_remark(server);
    json_t *reply = describe_server(server);
    int result = reply ? 0 : error_memory(&cli->error);
    if (reply && cli->option[OPTION_JSON])
        result = server_show_json(reply, &cli->error);
    else if (reply)
        server_show_text(server, reply);
    json_decref(reply);
    return result < 0 ? -1 : server_remark(server);
}

static int live_show(struct cli *cli) {
    struct live live;
    int result = live_open(&live, cli) < 0 || live_add(&live, cli->operands[0], &cli->error) < 0 ||
                         live_run(&live, &cli->error) < 0
                     ? -1
                     : server_show(cli, live.servers);
    live_close(&live);
    return result;
}

/* So that the name of a missing file is not sent to a name server. */
static bool looks_like_file(const char *text) {
    static const char *const endings[] = {".pem", ".crt", ".cer", ".der", ".key", ".csr", ".p7b"};
    bool ending = false;
    for (size_t i = 0; i < COUNT_OF(endings); i++)
        ending |= text_ends_with(text, endings[i]);
    return strchr("/.~", text[0]) || (ending && !strchr(text, ':'));
}

int pin_command(struct cli *cli) {
    const char *text = cli->operands[0];
    struct stat status;
    /* A folder is often named after the host whose keys it holds. */
    bool exists = stat(text, &status) == 0, folder = exists && S_ISDIR(status.st_mode);
    if (strcmp(text, "-") == 0 || (exists && !folder))
        return file_show(cli);
    if (!looks_like_file(text))
        return live_show(cli);
    return file_exists(text) ? file_show(cli) : file_missing(cli, "");
}
