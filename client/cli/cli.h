/* One run of the pinstore command. */
#pragma once

#include "client/store/lookup.h"
#include "client/store/parameters.h"

/* As grep's. */
enum {
    EXIT_YES,
    EXIT_NO,
    EXIT_TROUBLE,
};

enum option_id {
    /* Every command takes these. */
    OPTION_SOCKET,
    OPTION_USER,
    OPTION_HELP,
    OPTION_VERSION,

    OPTION_ALL,
    OPTION_APP,
    OPTION_AT,
    OPTION_CACERT,
    OPTION_CHAIN,
    OPTION_CHECK,
    OPTION_CONFIRM,
    OPTION_DEBUGGABLE,
    OPTION_DISCARD,
    OPTION_DOMAIN,
    OPTION_DRY_RUN,
    OPTION_DUE,
    OPTION_EHLO,
    OPTION_EXCEPT,
    OPTION_EXEMPTION,
    OPTION_EXPIRES,
    OPTION_EXPIRING,
    OPTION_FOLLOW,
    OPTION_FOR,
    OPTION_FORMAT,
    OPTION_HEADER,
    OPTION_INCLUDE_SUBDOMAINS,
    OPTION_IPV4,
    OPTION_IPV6,
    OPTION_JSON,
    OPTION_KEEP,
    OPTION_KEY,
    OPTION_LOCATION,
    OPTION_OPENSSL_ONLY,
    OPTION_OPERATOR,
    OPTION_OUTPUT,
    OPTION_PARTITION,
    OPTION_PIN,
    OPTION_PORT,
    OPTION_PROXY,
    OPTION_PRUNE,
    OPTION_REFRESH,
    OPTION_RENEW,
    OPTION_REPORT_ONLY,
    OPTION_REPORT_URI,
    OPTION_RESOLVE,
    OPTION_RETRIES,
    OPTION_SINCE,
    OPTION_SOURCE,
    OPTION_STOP,
    OPTION_STARTTLS,
    OPTION_TARGET_API,
    OPTION_TIMEOUT,
    OPTION_UNTIL,
    OPTION_VARIANT,
    OPTION_WARN,
    OPTION_WITH,
    OPTION_COUNT,
};

struct given_option {
    enum option_id id;
    const char *value;
};

struct cli {
    /* NULL if the option is absent, and "" for a flag. */
    const char *option[OPTION_COUNT];
    /* All of them in order, for those that repeat. */
    struct given_option *given;
    size_t given_count;
    /* Ends with NULL. */
    char **operands;
    size_t operand_count;
    struct pinstore *store;
    /* Of the last cli_stream(), for its other fields. */
    json_t *last_part;
    struct error error;
};

/* A command returns EXIT_YES, EXIT_NO or EXIT_TROUBLE, or -1 to have `error` printed. */
typedef int command_handler(struct cli *cli);

command_handler lookup_command, check_command, note_command, expire_command;
command_handler set_command, exempt_command, unset_command, clear_command, recover_command;
command_handler list_command, import_command, export_command;
command_handler fetch_command, run_command, pin_command, lint_command, policy_command;
command_handler status_command, log_command, reload_command, enable_command, disable_command;
command_handler learn_command, suggest_command, apply_command, pause_command, resume_command;

/* Visits each Sighting in the record of learn, and warns if the record is not whole. */
int learn_each(struct cli *cli, int (*visit)(json_t *sighting, void *context, struct error *error),
               void *context);
command_handler verify_command, coverage_command, operators_command;

/* Takes the parameters. Prints the reply if --json asks for it, and returns it; or NULL. */
json_t *cli_call(struct cli *cli, const char *method, json_t *parameters);
/* Takes the parameters. Each item of `field` in each part goes to `visit`. */
int cli_stream(struct cli *cli, const char *method, json_t *parameters, const char *field,
               int (*visit)(json_t *item, void *context, struct error *error), void *context);
/* The same for List, with the entry decoded too. */
int cli_list(struct cli *cli, json_t *filters,
             int (*visit)(const struct entry *entry, void *context, struct error *error),
             void *context);

enum result_format {
    RESULT_TEXT,
    RESULT_JSON,
    RESULT_PROMETHEUS,
};

/* Reads --format and --json. */
int cli_result_format(struct cli *cli, enum result_format *format);
/* For a command that is advised: " --user" or " --socket PATH" if this one had that, or "". */
const char *cli_store_option(const struct cli *cli);
/* Whether the store is the one that the machine's guard obeys. Ask once it has been called. */
bool cli_store_is_systems(const struct cli *cli);
/* Prints the library's last failure, and returns the exit code for it. */
int cli_library_failed(const struct cli *cli);
