/* check and note: the commands that take a validated chain. */
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "client/openssl/certificates.h"

static int with_chain(struct cli *cli,
                      int (*act)(struct cli *cli, const struct presented *presented)) {
    struct host host;
    struct chain chain;
    int port;
    if (typed_host(cli->operands[0], &host, &port, &cli->error) < 0 ||
        (cli->option[OPTION_PORT] && typed_port(cli->option[OPTION_PORT], &port, &cli->error) < 0))
        return -1;
    STACK_OF(X509) *certificates = typed_chain(cli->option[OPTION_CHAIN], &chain, &cli->error);
    if (!certificates)
        return -1;
    struct presented presented = {host.name, &chain, {.port = port}};
    int result = certificates_describe(certificates, certificates, &presented.details)
                     ? act(cli, &presented)
                     : error_memory(&cli->error);
    chain_details_free(&presented.details);
    certificates_free(certificates);
    return result;
}

static int check(struct cli *cli, const struct presented *presented) {
    json_t *reply = NULL;
    int result = ask_check(cli->store, presented, &reply);
    if (reply && cli->option[OPTION_JSON])
        output_json(reply);
    else if (result >= 0)
        output_line("%s %s", presented->host,
                    result == 0 ? "is not pinned, so the chain is allowed"
                    : json_get_flag(reply, "bypassed")
                        ? "is pinned, but the chain ends at a CA that bypasses pins"
                        : "passes: the chain meets its pins");
    if (json_object_get(reply, "reportOnlyEntry"))
        output_remark("warning: the chain fails the report-only pins of %s",
                      json_get_text(json_object_get(reply, "reportOnlyEntry"), "host"));
    json_decref(reply);
    return result < 0 ? cli_library_failed(cli) : EXIT_YES;
}

int check_command(struct cli *cli) {
    return with_chain(cli, check);
}

static int header_note(struct cli *cli, const struct presented *presented, const char *header,
                       bool report_only) {
    struct presented pins_alone = {.host = presented->host, .chain = presented->chain};
    json_t *parameters =
        ask_parameters(cli->store, report_only ? presented : &pins_alone, header, &cli->error);
    json_t *reply =
        parameters ? cli_call(cli, report_only ? "CheckReportOnly" : "Note", parameters) : NULL;
    if (!reply)
        return -1;
    const char *outcome = json_get_text(reply, report_only ? "verdict" : "outcome");
    const char *reason = json_get_text(reply, "reason");
    if (!cli->option[OPTION_JSON])
        output_line("%s: %s%s%s", presented->host, outcome, *reason ? ": " : "", reason);
    bool yes = strcmp(outcome, "noted") == 0 || strcmp(outcome, "removed") == 0 ||
               strcmp(outcome, "pass") == 0;
    json_decref(reply);
    return yes ? EXIT_YES : EXIT_NO;
}

static int note(struct cli *cli, const struct presented *presented) {
    bool report_only = cli->option[OPTION_REPORT_ONLY];
    char *header = typed_header(cli->option[OPTION_HEADER], &report_only, &cli->error);
    int result = header ? header_note(cli, presented, header, report_only) : -1;
    free(header);
    return result;
}

int note_command(struct cli *cli) {
    return with_chain(cli, note);
}
