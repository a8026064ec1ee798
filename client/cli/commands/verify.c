/* verify: the verdict that a guarded program would get from live servers, now and until a date. */
#include "client/cli/health/enforcement.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "client/cli/verify/hosts.h"
#include "client/cli/verify/show.h"
#include "common/date.h"

struct verification {
    struct sources sources;
    int64_t horizon;
    enum result_format format;
    /* Ways in which less is enforced than the admin has set. */
    int faults;
    /* Of targets. One may count in several. */
    size_t refused, warned, unreached;
    /* For RESULT_PROMETHEUS. */
    struct buffer samples;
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

static int outcome_show(struct verification *run, const struct target_outcome *outcome) {
    if (run->format == RESULT_JSON)
        return outcome_show_json(outcome, &run->sources);
    if (run->format == RESULT_PROMETHEUS)
        return outcome_gather_metrics(outcome, &run->samples, &run->sources.cli->error);
    outcome_show_text(outcome);
    return 0;
}

static int server_verify(struct verification *run, X509_STORE *system, struct live_server *server) {
    struct target_outcome outcome;
    int result = outcome_reach(&run->sources, system, run->horizon, server, &outcome);
    if (result == 0)
        result = outcome_show(run, &outcome);
    run->refused += outcome.overall == TARGET_VIOLATION;
    run->warned += json_array_size(outcome.warnings) > 0;
    run->unreached += json_array_size(server->errors) > 0;
    outcome_free(&outcome);
    return result;
}

static void summary_remark(const struct verification *run, size_t count) {
    bool is_clean = run->refused + run->warned + run->unreached == 0;
    if (count == 0)
        output_remark("%s has pinned no host, so there is nothing to verify",
                      run->sources.cli->option[OPTION_APP] ? "the app" : "the admin");
    else if (!is_clean || (count > 1 && run->format == RESULT_TEXT))
        output_remark("%zu %s: %zu refused, %zu with a warning, %zu not fully asked", count,
                      plural((long long)count, "target", "targets"), run->refused, run->warned,
                      run->unreached);
}

static int servers_verify(struct verification *run, struct live *live) {
    struct cli *cli = run->sources.cli;
    if (targets_add(&run->sources, live) < 0 || live_run(live, &cli->error) < 0)
        return -1;
    if (cli->option[OPTION_CACERT])
        authorities_add_all(live->route.anchors);
    for (size_t i = 0; i < live->count; i++)
        if (server_verify(run, live->system, &live->servers[i]) < 0)
            return -1;
    summary_remark(run, live->count);
    if (run->faults || run->refused || run->warned)
        return EXIT_NO;
    return run->unreached ? EXIT_TROUBLE : EXIT_YES;
}

static int verification_run(struct verification *run, struct cli *cli) {
    struct live live;
    /* First, since what has broken the guard may have broken TLS too. */
    int faults = cli->option[OPTION_ALL] && !cli->option[OPTION_APP] ? enforcement_check(cli) : 0;
    if (faults < 0)
        return -1;
    run->faults = faults;
    int result = live_open(&live, cli) < 0 ? -1 : servers_verify(run, &live);
    live_close(&live);
    return result;
}

int verify_command(struct cli *cli) {
    struct verification run = {0};
    if ((cli->option[OPTION_ALL] != NULL) == (cli->operand_count > 0))
        return error_invalid(&cli->error,
                             "give either targets or --all; see pinstore verify --help");
    if (cli->option[OPTION_AT] && !cli->option[OPTION_ALL])
        return error_invalid(&cli->error, "--at goes with --all");
    if (horizon_read(cli, &run.horizon) < 0 || cli_result_format(cli, &run.format) < 0)
        return -1;
    int result = sources_open(&run.sources, cli) < 0 ? -1 : verification_run(&run, cli);
    if (run.format == RESULT_PROMETHEUS)
        samples_show(&run.samples, result == EXIT_YES, run.faults);
    sources_close(&run.sources);
    buffer_free(&run.samples);
    return result;
}
