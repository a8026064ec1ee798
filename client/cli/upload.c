#include "client/cli/upload.h"

#include <errno.h>
#include <string.h>

#include "client/cli/output.h"
#include "common/entry_json.h"

int upload_open(struct upload *upload, struct cli *cli) {
    bool piped = strcmp(cli->operands[0], "-") == 0;
    FILE *stream = piped ? stdin : fopen(cli->operands[0], "re");
    if (!stream)
        return error_invalid(&cli->error, "%s: %s", cli->operands[0], strerror(errno));
    *upload =
        (struct upload){cli, lines_from_stream(piped ? "standard input" : cli->operands[0], stream),
                        json_array()};
    return 0;
}

int upload_flush(struct upload *upload) {
    json_t *parameters =
        json_pack("{s:I, s:O}", "offset", (json_int_t)upload->sent, "entries", upload->chunk);
    json_t *reply = link_call(&upload->cli->store->link, "Stage", parameters, &upload->error);
    upload->sent += json_array_size(upload->chunk);
    upload->chunk_bytes = 0;
    json_array_clear(upload->chunk);
    if (!reply)
        return -1;
    json_decref(reply);
    return 0;
}

int upload_add(struct upload *upload, const struct entry *entry, struct error *error) {
    if (json_array_append_new(upload->chunk, entry_to_json(entry)) < 0)
        return error_memory(error);
    progress_show("read", upload->sent + json_array_size(upload->chunk));
    upload->chunk_bytes += 512 + 6 * strlen(entry->partition) + strlen(entry->report_uri) +
                           48 * (entry->pin_count + entry->forbidden_count) +
                           4 * strlen(entry_ports(entry)) + 6 * strlen(entry_operators(entry));
    if (*entry_names(entry))
        upload->chunk_bytes += 52 * entry->pin_count + 2 * strlen(entry->names);
    if (upload->chunk_bytes < LIMIT_MESSAGE / 4 || upload_flush(upload) == 0)
        return 0;
    *error = upload->error;
    return -1;
}

void upload_close(struct upload *upload) {
    FILE *stream = upload->lines.stream;
    if (upload->error.kind != ERROR_NONE)
        upload->cli->error = upload->error;
    progress_end();
    json_decref(upload->chunk);
    lines_free(&upload->lines);
    if (stream != stdin)
        fclose(stream);
}
