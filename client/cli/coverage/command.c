/* coverage: which programs the guard holds to the pins, and what to do about the rest. */
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/coverage/coverage.h"
#include "client/cli/coverage/executable.h"
#include "client/cli/machine/setup.h"
#include "client/cli/output.h"
#include "common/text.h"

enum {
    PIDS_SHOWN = 4,
};

static void drop_in_print(const json_t *line) {
    const char *lines = json_get_text(line, "dropIn");
    output_line("      To cure it, add this with %s edit %s, and restart it:",
                json_get_flag(line, "userUnit") ? "systemctl --user" : "sudo systemctl",
                json_get_text(line, "unit"));
    output_line("        [Service]");
    for (size_t length; *lines; lines += length + (lines[length] == '\n')) {
        length = strcspn(lines, "\n");
        output_line("        %.*s", (int)length, lines);
    }
}

static void line_print(const json_t *line) {
    const json_t *pids = json_object_get(line, "pids");
    struct buffer list = {0};
    for (size_t i = 0; i < json_array_size(pids) && i < PIDS_SHOWN; i++)
        buffer_printf(&list, "%s %lld", i ? "," : "  pid",
                      (long long)json_integer_value(json_array_get(pids, i)));
    if (json_array_size(pids) > PIDS_SHOWN)
        buffer_printf(&list, " and %zu more", json_array_size(pids) - PIDS_SHOWN);
    output_line("  %-13s  %s%s", json_get_text(line, "state"), json_get_text(line, "program"),
                list.length ? list.data : "");
    buffer_free(&list);
    if (!coverage_line_is(line, STATE_GUARDED) || json_array_size(pids) == 0)
        output_line("      %s", json_get_text(line, "reason"));
    if (json_get_string(line, "dropIn"))
        drop_in_print(line);
}

/* Returns the exit code. */
static int lines_print(const struct cli *cli, const json_t *lines) {
    const char *earlier_unit = NULL;
    int result = EXIT_YES;
    for (size_t i = 0; i < json_array_size(lines); i++) {
        const json_t *line = json_array_get(lines, i);
        const char *unit = json_get_text(line, "unit");
        if (!coverage_line_is(line, STATE_GUARDED) && !coverage_line_is(line, STATE_EXCEPTED))
            result = EXIT_NO;
        if (cli->option[OPTION_JSON]) {
            output_json(line);
            continue;
        }
        if (cli->operand_count == 0 && (!earlier_unit || strcmp(unit, earlier_unit) != 0))
            output_line("%s", *unit ? unit : "in no unit");
        earlier_unit = unit;
        line_print(line);
    }
    return result;
}

/* Returns how many could not be judged, or -1. */
static int executables_judge(struct cli *cli, const struct machine *machine, json_t *lines) {
    int failures = 0;
    for (size_t i = 0; i < cli->operand_count; i++) {
        struct finding finding;
        char path[PATH_MAX], safe_name[PATH_MAX], safe_path[PATH_MAX];
        if (finding_for_executable(&finding, machine, cli->operands[i], path, &cli->error) < 0) {
            output_remark("%s", cli->error.text);
            failures++;
            continue;
        }
        json_t *line =
            coverage_line_new(text_escape(safe_name, sizeof(safe_name), cli->operands[i]),
                              text_escape(safe_path, sizeof(safe_path), path), "", &finding);
        if (json_array_append_new(lines, line) < 0)
            return error_memory(&cli->error);
    }
    return failures;
}

static int executables_show(struct cli *cli, const json_t *routes) {
    static struct machine machine;
    machine_look(&machine, routes);
    if (!machine.openssl && !machine.preload) {
        output_remark("the machine is not guarded. This is what pinstore enable would do:");
        machine.openssl = machine.preload = machine.has_pins = true;
    }
    json_t *lines = json_array();
    int failures = executables_judge(cli, &machine, lines);
    int result = failures < 0 ? -1 : lines_print(cli, lines);
    json_decref(lines);
    return failures > 0 ? EXIT_TROUBLE : result;
}

static int processes_show(struct cli *cli, const json_t *routes) {
    struct coverage coverage = coverage_take(routes);
    if (!coverage.lines)
        return error_memory(&cli->error);
    int result = lines_print(cli, coverage.lines);
    if (coverage.closed > 0) {
        output_remark("%zu %s closed to this account, and left out. Try it with sudo",
                      coverage.closed,
                      plural((long long)coverage.closed, "process is", "processes are"));
        if (result == EXIT_YES)
            result = EXIT_TROUBLE;
    } else if (json_array_size(coverage.lines) == 0) {
        output_remark("no running program uses TLS");
    }
    json_decref(coverage.lines);
    return result;
}

int coverage_command(struct cli *cli) {
    json_t *routes = survey_routes();
    int status =
        cli->operand_count > 0 ? executables_show(cli, routes) : processes_show(cli, routes);
    json_decref(routes);
    return status;
}
