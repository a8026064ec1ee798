/* suggest: entries for the hosts that were learned, for live ones, or for those of a file. */
#include <string.h>

#include "client/cli/operators.h"
#include "client/cli/suggest/gather.h"
#include "client/cli/suggest/renew.h"
#include "client/cli/typed.h"
#include "common/date.h"

enum {
    DEFAULT_DAYS = 365,
};

static int dates_choose(struct cli *cli, struct dates *dates) {
    const char *expires = cli->option[OPTION_EXPIRES];
    /* Whole days, so that a second run makes no difference to the file. */
    dates->pin_date = date_now() / DAY * DAY;
    dates->expiration_date = expires ? DATE_NEVER : dates->pin_date + (int64_t)DEFAULT_DAYS * DAY;
    if (expires && strcasecmp(expires, "never") != 0 &&
        typed_when(expires, 1, &dates->expiration_date, &cli->error) < 0)
        return -1;
    return dates->expiration_date > date_now()
               ? 0
               : error_invalid(&cli->error, "the expiration date %s is not in the future",
                               date_format(dates->expiration_date).text);
}

static int usage_check(struct cli *cli) {
    bool asks = cli->operand_count > 0 || cli->option[OPTION_CONFIRM];
    if (cli->operand_count > 0 && cli->option[OPTION_CONFIRM])
        return error_invalid(&cli->error,
                             "--confirm is for the hosts that were learned, and takes no TARGET");
    if (cli->option[OPTION_RENEW] && asks)
        return error_invalid(&cli->error, "--renew takes neither a TARGET nor --confirm");
    if (!asks && live_has_options(cli))
        return error_invalid(&cli->error,
                             "--resolve, --starttls and their like need a TARGET or --confirm");
    return 0;
}

int suggest_command(struct cli *cli) {
    struct dates dates;
    if (usage_check(cli) < 0 || dates_choose(cli, &dates) < 0 || operators_load(cli) < 0)
        return -1;
    if (cli->option[OPTION_RENEW])
        return renew_run(cli, dates);
    struct findings findings = findings_new();
    int result = cli->operand_count ? gather_live(cli, &findings) : gather_learned(cli, &findings);
    for (void *at = json_object_iter(findings.roots); result >= 0 && at;
         at = json_object_iter_next(findings.roots, at))
        if (draft_print(&findings, json_object_iter_key(at), dates, &cli->error) < 0)
            result = -1;
    findings_free(&findings);
    return result;
}
