/* fetch: a whole user agent, by the same route as any libcurl program. */
#include <errno.h>
#include <unistd.h>

#include "client/cli/output.h"
#include "client/cli/transfer.h"
#include "client/include/pinstore-curl.h"
#include "common/text.h"

struct fetch {
    struct cli *cli;
    struct transfer transfer;
    json_t *notes;
    bool note_failed;
    /* Opened at the first byte, so that a refused connection leaves an earlier file alone. */
    FILE *body;
};

static json_t *current_url(const struct fetch *fetch) {
    char *url = NULL, safe[4096];
    curl_easy_getinfo(fetch->transfer.curl, CURLINFO_EFFECTIVE_URL, &url);
    return json_string(text_escape(safe, sizeof(safe), url ? url : ""));
}

static void on_note(const char *header, int result, void *context) {
    static const char *const outcomes[] = {
        [PINSTORE_IGNORED] = "ignored", [PINSTORE_NOTED] = "noted",
        [PINSTORE_REMOVED] = "removed", [PINSTORE_SUBMITTED] = "submitted",
        [PINSTORE_WOULD_PASS] = "pass", [PINSTORE_WOULD_FAIL] = "violation"};
    struct fetch *fetch = context;
    const char *outcome = result < 0 ? "failed" : outcomes[result];
    const char *reason = pinstore_error(fetch->cli->store);
    json_t *url = current_url(fetch);
    /* An outsider cannot note, and is only told so. */
    fetch->note_failed |=
        result < 0 && result != PINSTORE_ERROR_DENIED && result != PINSTORE_ERROR_LIMIT;
    if (url && (!fetch->cli->option[OPTION_JSON] || result < 0))
        output_remark("%s from %s: %s%s%s", header, json_string_value(url), outcome,
                      *reason ? ": " : "", reason);
    json_array_append_new(fetch->notes,
                          json_pack("{s:o, s:s, s:s, s:s?}", "url", url, "header", header,
                                    "outcome", outcome, "reason", *reason ? reason : NULL));
}

static bool body_open(struct fetch *fetch) {
    const char *path = fetch->cli->option[OPTION_OUTPUT];
    if (!fetch->body)
        fetch->body = path ? fopen(path, "we") : stdout;
    return fetch->body != NULL;
}

/* A terminal gets lines and tabs, and no other control character. */
static void terminal_write(const char *data, size_t size) {
    static bool after_c2;
    for (size_t i = 0; i < size; i++) {
        unsigned char c = (unsigned char)data[i];
        bool control =
            (c < ' ' && c != '\n' && c != '\t') || c == 0x7f || (after_c2 && c >= 0x80 && c < 0xa0);
        after_c2 = c == 0xc2;
        if (!control)
            putchar(c);
        else if (c != '\r')
            printf("\\x%02x", c);
    }
}

static size_t on_body(const char *data, size_t size, size_t count, void *context) {
    struct fetch *fetch = context;
    if (fetch->cli->option[OPTION_JSON] && !fetch->cli->option[OPTION_OUTPUT])
        return count;
    if (!body_open(fetch))
        return 0;
    if (fetch->body != stdout || !isatty(STDOUT_FILENO))
        return fwrite(data, size, count, fetch->body);
    terminal_write(data, count);
    return count;
}

static int outcome_tell(struct fetch *fetch, CURLcode code) {
    struct cli *cli = fetch->cli;
    long status = 0;
    bool refused = code != CURLE_OK && pinstore_error_code(cli->store) < 0;
    bool violation = refused && pinstore_error_code(cli->store) == PINSTORE_ERROR_VIOLATION;
    curl_easy_getinfo(fetch->transfer.curl, CURLINFO_RESPONSE_CODE, &status);
    if (cli->option[OPTION_JSON] && (code == CURLE_OK || violation)) {
        json_t *summary =
            json_pack("{s:o, s:o, s:O, s:s?}", "url", current_url(fetch), "status",
                      violation ? json_null() : json_integer(status), "notes", fetch->notes,
                      "violation", violation ? pinstore_error(cli->store) : NULL);
        output_json(summary);
        json_decref(summary);
    }
    if (refused)
        return cli_library_failed(cli);
    if (code != CURLE_OK)
        return transfer_failed(cli, &fetch->transfer, code);
    if (status >= 400 && !cli->option[OPTION_JSON])
        output_remark("the server answered %ld", status);
    return fetch->note_failed ? EXIT_TROUBLE : EXIT_YES;
}

static int fetch_run(struct fetch *fetch) {
    struct cli *cli = fetch->cli;
    CURL *curl = fetch->transfer.curl;
    struct pinstore_curl guard;
    if (pinstore_curl_setup(&guard, cli->store, curl) ||
        curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_body) ||
        curl_easy_setopt(curl, CURLOPT_WRITEDATA, fetch))
        return error_invalid(&cli->error, "this libcurl cannot enforce pins: it must be "
                                          "7.88 or later, and built on OpenSSL");
    guard.on_note = on_note;
    guard.data = fetch;
    CURLcode code = curl_easy_perform(curl);
    const char *path = cli->option[OPTION_OUTPUT];
    if (path && (code == CURLE_WRITE_ERROR ||
                 (code == CURLE_OK && (!body_open(fetch) || fflush(fetch->body) != 0))))
        return error_invalid(&cli->error, "cannot write %s: %s", path, strerror(errno));
    return outcome_tell(fetch, code);
}

int fetch_command(struct cli *cli) {
    struct fetch fetch = {.cli = cli, .notes = json_array()};
    int result = transfer_open(cli, &fetch.transfer) < 0 ? -1 : fetch_run(&fetch);
    if (fetch.body && fetch.body != stdout)
        fclose(fetch.body);
    transfer_close(&fetch.transfer);
    json_decref(fetch.notes);
    return result;
}
