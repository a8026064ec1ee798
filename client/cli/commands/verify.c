/* verify: the verdict that a guarded program would get from live servers, now and until a date. */
#include "client/cli/health/enforcement.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "client/cli/verify/hosts.h"
#include "client/cli/verify/show.h"
#include "common/date.h"

/* Of targets. One may count in several. */
struct tally {
    size_t refused, warned, unreached;
};

/* A date in the past would hide every warning. */
static int horizon_read(struct cli *cli, int64_t *horizon) {
    const char *text = cli->option[OPTION_WARN];
    int64_t now = date_now();
    *horizon = 0;
    if (!text)
        return 0;
    if (typed_when(text, 1, horizon, &cli->error) < 0)
        return -1;
    return *horizon < now ? error_invalid(&cli->error, "--warn %.40s is in the past", text) : 0;
}

static int targets_add(const struct sources *sources, struct live *live) {
    struct cli *cli = sources->cli;
    for (size_t i = 0; i < cli->operand_count; i++)
        if (hosts_add_typed(sources, live, cli->operands[i]) < 0)
            return -1;
    return cli->option[OPTION_ALL] ? hosts_add(sources, live) : 0;
}

static int server_verify(const struct sources *sources, X509_STORE *system, int64_t horizon,
                         struct live_server *server, struct tally *tally) {
    struct target_outcome outcome;
    int result = outcome_reach(sources, system, horizon, server, &outcome);
    if (result == 0 && sources->cli->option[OPTION_JSON])
        result = outcome_show_json(&outcome, sources);
    else if (result == 0)
        outcome_show_text(&outcome);
    tally->refused += outcome.overall == TARGET_VIOLATION;
    tally->warned += json_array_size(outcome.warnings) > 0;
    tally->unreached += json_array_size(server->errors) > 0;
    outcome_free(&outcome);
    return result;
}

static int servers_verify(const struct sources *sources, int64_t horizon, struct live *live) {
    struct tally tally = {0};
    for (size_t i = 0; i < live->count; i++)
        if (server_verify(sources, live->system, horizon, &live->servers[i], &tally) < 0)
            return -1;
    int result = tally.refused || tally.warned ? EXIT_NO
                 : tally.unreached             ? EXIT_TROUBLE
                                               : EXIT_YES;
    if (live->count == 0)
        output_remark("%s has pinned no host, so there is nothing to verify",
                      sources->cli->option[OPTION_APP] ? "the app" : "the admin");
    else if (result != EXIT_YES || (live->count > 1 && !sources->cli->option[OPTION_JSON]))
        output_remark("%zu %s: %zu refused, %zu with a warning, %zu not fully asked", live->count,
                      plural((long long)live->count, "target", "targets"), tally.refused,
                      tally.warned, tally.unreached);
    return result;
}

static int verify_run(const struct sources *sources, int64_t horizon) {
    struct live live;
    int result = live_open(&live, sources->cli) < 0 || targets_add(sources, &live) < 0 ||
                         live_run(&live, &sources->cli->error) < 0
                     ? -1
                     : servers_verify(sources, horizon, &live);
    live_close(&live);
    return result;
}

int verify_command(struct cli *cli) {
    struct sources sources;
    int64_t horizon;
    if ((cli->option[OPTION_ALL] != NULL) == (cli->operand_count > 0))
        return error_invalid(&cli->error,
                             "give either targets or --all; see pinstore verify --help");
    if (cli->option[OPTION_AT] && !cli->option[OPTION_ALL])
        return error_invalid(&cli->error, "--at goes with --all");
    if (horizon_read(cli, &horizon) < 0)
        return -1;
    int result = sources_open(&sources, cli);
    /* First, since what has broken the guard may have broken TLS too. */
    if (result == 0 && cli->option[OPTION_ALL] && !cli->option[OPTION_APP])
        result = enforcement_check(cli);
    bool is_enforced = result == 0;
    if (result >= 0)
        result = verify_run(&sources, horizon);
    sources_close(&sources);
    return result < 0 || is_enforced ? result : EXIT_NO;
}
