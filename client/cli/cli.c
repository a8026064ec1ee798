#include "client/cli/cli.h"

#include "client/cli/output.h"
#include "common/default_path.h"
#include "common/entry_json.h"
#include "formats/file.h"

json_t *cli_call(struct cli *cli, const char *method, json_t *parameters) {
    json_t *reply = link_call(&cli->store->link, method, parameters, &cli->error);
    if (reply && cli->option[OPTION_JSON])
        output_json(reply);
    return reply;
}

struct reply_stream {
    struct cli *cli;
    const char *field;
    int (*visit)(json_t *item, void *context, struct error *error);
    void *context;
};

static int part_visit(json_t *part, void *context, struct error *error) {
    const struct reply_stream *stream = context;
    json_decref(stream->cli->last_part);
    stream->cli->last_part = json_incref(part);
    const json_t *items = json_object_get(part, stream->field);
    if (!json_is_array(items))
        return link_nonsense("a listing", error);
    for (size_t i = 0; i < json_array_size(items); i++)
        if (stream->visit(json_array_get(items, i), stream->context, error) < 0)
            return -1;
    return 0;
}

int cli_stream(struct cli *cli, const char *method, json_t *parameters, const char *field,
               int (*visit)(json_t *item, void *context, struct error *error), void *context) {
    struct reply_stream stream = {cli, field, visit, context};
    struct request request = {
        .method = method, .parameters = parameters, .on_part = part_visit, .context = &stream};
    return link_request(&cli->store->link, &request, &cli->error);
}

struct entry_stream {
    int (*visit)(const struct entry *entry, void *context, struct error *error);
    void *context;
};

static int entry_visit(json_t *item, void *context, struct error *error) {
    const struct entry_stream *stream = context;
    struct entry *entry;
    if (entry_from_reply(item, &entry, error) < 0)
        return -1;
    int result =
        entry ? stream->visit(entry, stream->context, error) : link_nonsense("List", error);
    free(entry);
    return result;
}

int cli_list(struct cli *cli, json_t *filters,
             int (*visit)(const struct entry *entry, void *context, struct error *error),
             void *context) {
    struct entry_stream stream = {visit, context};
    return cli_stream(cli, "List", filters, "entries", entry_visit, &stream);
}

int cli_result_format(struct cli *cli, enum result_format *format) {
    static const char *const names[] = {
        [RESULT_TEXT] = "text", [RESULT_JSON] = "json", [RESULT_PROMETHEUS] = "prometheus"};
    const char *name = cli->option[OPTION_FORMAT];
    *format = cli->option[OPTION_JSON] ? RESULT_JSON : RESULT_TEXT;
    if (!name)
        return 0;
    for (enum result_format each = 0; each < COUNT_OF(names); each++) {
        if (strcasecmp(name, names[each]) != 0)
            continue;
        if (cli->option[OPTION_JSON] && each != RESULT_JSON)
            return error_invalid(&cli->error, "give --json or --format %s, not both", name);
        *format = each;
        return 0;
    }
    return error_invalid(&cli->error, "the format \"%.40s\" is not text, json or prometheus", name);
}

const char *cli_store_option(const struct cli *cli) {
    static struct socket_option option;
    const char *socket = cli->option[OPTION_SOCKET];
    if (!socket)
        return cli->option[OPTION_USER] ? " --user" : "";
    option = socket_option(socket);
    return option.text;
}

bool cli_store_is_systems(const struct cli *cli) {
    const char *socket = cli->store->link.path;
    return socket && (default_path_is_systems(DEFAULT_SOCKET, socket) ||
                      file_is_same(socket, SYSTEM_SOCKET_PATH));
}

int cli_library_failed(const struct cli *cli) {
    fprintf(stderr, "pinstore: %s\n", pinstore_error(cli->store));
    return pinstore_error_code(cli->store) == PINSTORE_ERROR_VIOLATION ? EXIT_NO : EXIT_TROUBLE;
}
