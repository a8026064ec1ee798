/* apply: make the admin entries match a file. */
#include <string.h>

#include "client/cli/advice.h"
#include "client/cli/changes.h"
#include "client/cli/difference.h"
#include "client/cli/health/trials.h"
#include "client/cli/output.h"
#include "client/cli/upload.h"
#include "common/date.h"
#include "common/rule.h"
#include "formats/jsonl.h"

struct applied_file {
    struct upload upload;
    bool trials, json;
    /* From each entry's key to the number of its line. */
    json_t *seen;
    /* The pins that it enforces, by host; and whether any of them were on trial. */
    json_t *enforced;
    bool ends_trials;
    /* Something changes, if only a trial that ends. */
    bool has_drifted;
    size_t noted;
    json_int_t added, changed, removed;
};

static int repeat_refuse(struct applied_file *application, const struct entry *entry,
                         struct error *error) {
    char key[LIMIT_HOST + 8];
    snprintf(key, sizeof(key), "%d %d %s", entry->report_only, entry->exempt, entry->host);
    long long first = json_get_integer(application->seen, key);
    if (first)
        return error_invalid(error, "%s has an entry in line %lld too; put all its pins in one",
                             entry->host, first);
    return json_object_set_new(application->seen, key,
                               json_integer((json_int_t)application->upload.lines.number)) < 0
               ? error_memory(error)
               : 0;
}

static int entry_take(const struct entry *given, void *context, struct error *error) {
    struct applied_file *application = context;
    struct entry entry = *given;
    bool lapsed = rule_expired(entry.expiration_date, date_now());
    if (entry.source == SOURCE_PRELOAD)
        return error_invalid(error, "%s is a preload entry; its \"source\" must be admin",
                             entry.host);
    if (entry.source == SOURCE_NOTED) {
        application->noted++;
        return 0;
    }
    if (entry.exempt && (lapsed || application->trials)) {
        output_remark("%s:%zu: passed over the exemption of %s, %s", application->upload.lines.name,
                      application->upload.lines.number, entry.host,
                      lapsed ? "which has ended" : "since it cannot be a trial");
        return 0;
    }
    if (lapsed)
        return error_invalid(error, "the pins of %s lapsed on %s; renew the date, or take them out",
                             entry.host, date_format(entry.expiration_date).text);
    if (pins_refuse_empty(entry.pins, entry.pin_count, error) < 0)
        return -1;
    entry.report_only |= application->trials;
    trials_note_pins(application->enforced, &entry);
    return repeat_refuse(application, &entry, error) < 0
               ? -1
               : upload_add(&application->upload, &entry, error);
}

static int file_stage(struct applied_file *application, struct error *error) {
    struct upload *upload = &application->upload;
    struct sink sink = {.take = entry_take, .context = application};
    char *line;
    int found;
    while ((found = lines_next_content(&upload->lines, &line, error)) > 0)
        if (jsonl_read_line(line, date_now(), &sink, error) < 0)
            return lines_blame(&upload->lines, error);
    if (found < 0 || upload_flush(upload) < 0)
        return -1;
    if (application->noted)
        output_remark("passed over %zu noted %s, which pinstore import would load",
                      application->noted,
                      plural((long long)application->noted, "entry", "entries"));
    if (upload->sent == 0 && upload->cli->option[OPTION_PRUNE])
        return error_invalid(error, "%s has no admin entries, so --prune would remove them all",
                             upload->lines.name);
    if (upload->sent == 0)
        output_remark("warning: %s has no admin entries", upload->lines.name);
    return 0;
}

static void change_tell(const char *kind, const struct entry *before, const struct entry *after,
                        void *context) {
    struct applied_file *application = context;
    const struct entry *entry = after ? after : before;
    if (strcmp(kind, "kept") == 0) {
        output_remark("warning: %s stays exempt, which the file does not say. To end that: "
                      "pinstore unset %s --exemption%s",
                      entry->host, entry->host, cli_store_option(application->upload.cli));
        return;
    }
    application->has_drifted = true;
    bool ended = strcmp(kind, "ended") == 0;
    application->ends_trials |= !after && before->report_only && !application->trials;
    application->added += !before;
    application->changed += before && after;
    application->removed += !after && !ended;
    if (!application->json)
        difference_show_heading(kind, entry, output_line);
    if (!application->json && !ended)
        difference_show(before, after, output_line);
    if (after)
        advice_on_entry(after, after->pin_count == 1);
}

static int change_take(json_t *change, void *application, struct error *error) {
    return change_visit(change, change_tell, application, error);
}

static int staged_apply(struct cli *cli, struct applied_file *application) {
    bool dry_run = cli->option[OPTION_DRY_RUN] || cli->option[OPTION_CHECK];
    json_t *parameters =
        json_pack("{s:I, s:b, s:b, s:b}", "count", (json_int_t)application->upload.sent, "dryRun",
                  dry_run, "reportOnly", application->trials, "prune",
                  cli->option[OPTION_PRUNE] != NULL);
    progress_end();
    if (cli_stream(cli, "Apply", parameters, "changes", change_take, application) < 0)
        return -1;
    if (application->has_drifted)
        trials_warn_of_violations(cli, application->enforced);
    if (application->ends_trials)
        trials_warn_of_silence(cli);
    json_t *counts = json_pack("{s:I, s:I, s:I}", "added", application->added, "changed",
                               application->changed, "removed", application->removed);
    char ending[600] = "";
    if (dry_run)
        snprintf(ending, sizeof(ending), "; but this was a dry run");
    else if (application->trials)
        snprintf(ending, sizeof(ending), "; pinstore log%s shows what the trials would refuse",
                 cli_store_option(cli));
    if (application->json)
        output_json(counts);
    else
        output_line("%lld added, %lld changed, %lld removed%s", application->added,
                    application->changed, application->removed, ending);
    json_decref(counts);
    return cli->option[OPTION_CHECK] && application->has_drifted ? EXIT_NO : EXIT_YES;
}

int apply_command(struct cli *cli) {
    struct applied_file application = {.trials = cli->option[OPTION_REPORT_ONLY],
                                       .json = cli->option[OPTION_JSON]};
    if (upload_open(&application.upload, cli) < 0)
        return -1;
    application.seen = json_object();
    application.enforced = json_object();
    int result = file_stage(&application, &cli->error) < 0 ? -1 : staged_apply(cli, &application);
    upload_close(&application.upload);
    json_decref(application.seen);
    json_decref(application.enforced);
    return result;
}
