/* pinstore: from the command line to a command. */
#include <errno.h>
#include <getopt.h>
#include <string.h>
#include <unistd.h>

#include "client/cli/command_table.h"
#include "client/cli/output.h"
#include "common/default_path.h"
#include "common/text.h"
#include "formats/spelling.h"

enum {
    /* getopt_long() returns this plus the option's id. */
    LONG_OPTION = 256,
};

#define FLAG(id, name) [id] = {name, no_argument, NULL, LONG_OPTION + (id)}
#define VALUE(id, name) [id] = {name, required_argument, NULL, LONG_OPTION + (id)}

static const struct option known[OPTION_COUNT + 1] = {
    VALUE(OPTION_SOCKET, "socket"),
    FLAG(OPTION_USER, "user"),
    VALUE(OPTION_PARTITION, "partition"),
    VALUE(OPTION_APP, "app"),
    FLAG(OPTION_JSON, "json"),
    FLAG(OPTION_HELP, "help"),
    FLAG(OPTION_VERSION, "version"),
    FLAG(OPTION_ALL, "all"),
    VALUE(OPTION_AT, "at"),
    VALUE(OPTION_CACERT, "cacert"),
    VALUE(OPTION_CHAIN, "chain"),
    FLAG(OPTION_CHECK, "check"),
    FLAG(OPTION_CONFIRM, "confirm"),
    FLAG(OPTION_DEBUGGABLE, "debuggable"),
    FLAG(OPTION_DISCARD, "discard"),
    VALUE(OPTION_DOMAIN, "domain"),
    FLAG(OPTION_DRY_RUN, "dry-run"),
    FLAG(OPTION_DUE, "due"),
    VALUE(OPTION_EHLO, "ehlo"),
    VALUE(OPTION_EXCEPT, "except"),
    FLAG(OPTION_EXEMPTION, "exemption"),
    VALUE(OPTION_EXPIRES, "expires"),
    VALUE(OPTION_EXPIRING, "expiring"),
    FLAG(OPTION_FOLLOW, "follow"),
    VALUE(OPTION_FOR, "for"),
    VALUE(OPTION_FORMAT, "format"),
    VALUE(OPTION_HEADER, "header"),
    FLAG(OPTION_INCLUDE_SUBDOMAINS, "include-subdomains"),
    FLAG(OPTION_IPV4, "ipv4"),
    FLAG(OPTION_IPV6, "ipv6"),
    FLAG(OPTION_KEEP, "keep"),
    VALUE(OPTION_KEY, "key"),
    FLAG(OPTION_LOCATION, "location"),
    FLAG(OPTION_OPENSSL_ONLY, "openssl-only"),
    VALUE(OPTION_OPERATOR, "operator"),
    VALUE(OPTION_OUTPUT, "output"),
    VALUE(OPTION_PIN, "pin"),
    VALUE(OPTION_PORT, "port"),
    VALUE(OPTION_PROXY, "proxy"),
    FLAG(OPTION_PRUNE, "prune"),
    FLAG(OPTION_REFRESH, "refresh"),
    VALUE(OPTION_RENEW, "renew"),
    FLAG(OPTION_REPORT_ONLY, "report-only"),
    VALUE(OPTION_REPORT_URI, "report-uri"),
    VALUE(OPTION_RESOLVE, "resolve"),
    VALUE(OPTION_RETRIES, "retries"),
    VALUE(OPTION_SINCE, "since"),
    VALUE(OPTION_SOURCE, "source"),
    FLAG(OPTION_STOP, "stop"),
    VALUE(OPTION_STARTTLS, "starttls"),
    VALUE(OPTION_TARGET_API, "target-api"),
    VALUE(OPTION_TIMEOUT, "timeout"),
    VALUE(OPTION_UNTIL, "until"),
    VALUE(OPTION_VARIANT, "variant"),
    VALUE(OPTION_WARN, "warn"),
    VALUE(OPTION_WITH, "with"),
};

_Static_assert(OPTION_COUNT <= 64, "a set of options is the bits of one word");

static enum option_id option_of(int code) {
    switch (code) {
    case '4':
        return OPTION_IPV4;
    case '6':
        return OPTION_IPV6;
    case 'h':
        return OPTION_HELP;
    case 'L':
        return OPTION_LOCATION;
    case 'o':
        return OPTION_OUTPUT;
    default:
        return (enum option_id)(code - LONG_OPTION);
    }
}

static int option_take(struct cli *cli, int code) {
    const uint64_t repeatable = WITH(OPTION_AT) | WITH(OPTION_EXCEPT) | WITH(OPTION_PIN) |
                                WITH(OPTION_KEY) | WITH(OPTION_OPERATOR) | WITH(OPTION_PORT) |
                                WITH(OPTION_RESOLVE) | WITH(OPTION_SOURCE) | WITH(OPTION_WITH);
    enum option_id id = option_of(code);
    const char *value = optarg ? optarg : "";
    if (cli->option[id] && strcmp(cli->option[id], value) != 0 && !(repeatable & WITH(id)))
        return error_invalid(&cli->error, "--%s is given twice", known[id].name);
    cli->option[id] = value;
    cli->given[cli->given_count++] = (struct given_option){id, value};
    return 0;
}

static int option_unknown(struct cli *cli, const char *word) {
    char name[32];
    const char *nearest = NULL;
    size_t least = 3;
    snprintf(name, sizeof(name), "%.*s", (int)strcspn(word + 2, "="), word + 2);
    for (size_t i = 0; strlen(name) > 3 && i < OPTION_COUNT; i++) {
        size_t distance = spelling_distance(name, known[i].name);
        if (distance > 0 && distance < least) {
            least = distance;
            nearest = known[i].name;
        }
    }
    return nearest ? error_invalid(&cli->error, "%s is not an option; did you mean --%s?", word,
                                   nearest)
                   : error_invalid(&cli->error, "%s is not an option; see pinstore --help", word);
}

/* Options may stand anywhere, except that all after run's PROGRAM belongs to the program. */
static int words_read(struct cli *cli, int argc, char **argv) {
    for (int code; (code = getopt_long(argc, argv, "-:46hLo:", known, NULL)) != -1;) {
        if (code == '?' && optopt > 0 && optopt < LONG_OPTION)
            return error_invalid(&cli->error, "-%c is not an option; see pinstore --help", optopt);
        if (code == '?')
            return option_unknown(cli, argv[optind - 1]);
        if (code == ':')
            return error_invalid(&cli->error, "%s needs a value; see pinstore --help",
                                 argv[optind - 1]);
        if (code != 1 && option_take(cli, code) < 0)
            return -1;
        if (code == 1)
            cli->operands[cli->operand_count++] = optarg;
        if (cli->operand_count == 2 && cli->operands[0] && strcmp(cli->operands[0], "run") == 0)
            break;
    }
    while (optind < argc)
        cli->operands[cli->operand_count++] = argv[optind++];
    return 0;
}

static void idle_options_drop(struct cli *cli, const struct command *command) {
    for (enum option_id id = 0; id < OPTION_COUNT; id++) {
        if (!cli->option[id] || !(command->passed_over & WITH(id)))
            continue;
        output_remark("warning: --%s makes no difference to %s", known[id].name, command->name);
        cli->option[id] = NULL;
    }
}

static int usage_check(struct cli *cli, const struct command *command) {
    for (enum option_id id = OPTION_VERSION + 1; id < OPTION_COUNT; id++) {
        if (!cli->option[id] || command->options & WITH(id))
            continue;
        if (command->shared && (id == OPTION_APP || id == OPTION_PARTITION))
            return error_invalid(&cli->error,
                                 "%s does not take --%s: admin entries apply to every %s",
                                 command->name, known[id].name,
                                 id == OPTION_APP ? "program" : "partition");
        return error_invalid(&cli->error, "%s does not take --%s; see pinstore %s --help",
                             command->name, known[id].name, command->name);
    }
    for (enum option_id id = 0; id < OPTION_COUNT; id++)
        if (!cli->option[id] && command->required & WITH(id))
            return error_invalid(&cli->error, "%s needs --%s; see pinstore %s --help",
                                 command->name, known[id].name, command->name);
    if (cli->operand_count < command->fewest_operands ||
        cli->operand_count > command->most_operands)
        return error_invalid(&cli->error, "too %s arguments. Usage: pinstore %s %.*s",
                             cli->operand_count < command->fewest_operands ? "few" : "many",
                             command->name, (int)strcspn(command->usage, "\n"), command->usage);
    for (size_t i = 0; command->handler != set_command && i < cli->given_count; i++)
        if (cli->given[i].id == OPTION_PORT &&
            strcmp(cli->given[i].value, cli->option[OPTION_PORT]) != 0)
            return error_invalid(&cli->error, "--port is given twice");
    if (cli->option[OPTION_SOCKET] && cli->option[OPTION_USER])
        return error_invalid(&cli->error, "give --socket or --user, not both");
    return 0;
}

static int store_open(struct cli *cli, const struct command *command) {
    char user_socket[PATH_MAX];
    const char *socket = cli->option[OPTION_USER] ? user_socket : cli->option[OPTION_SOCKET];
    if (cli->option[OPTION_USER] &&
        default_path_get(DEFAULT_SOCKET, true, user_socket, &cli->error) < 0)
        return -1;
    struct pinstore *store = cli->store = pinstore_new();
    /* For policy and verify, --app may be a path, and of any length. */
    bool path = command->handler == policy_command || command->handler == verify_command;
    const char *app = path ? NULL : cli->option[OPTION_APP];
    /* A default from the environment that the command has no use for is no fault of its own. */
    if ((!(command->defaults & WITH(OPTION_PARTITION)) &&
         pinstore_set_partition(store, NULL) < 0) ||
        (!(command->defaults & WITH(OPTION_APP)) && pinstore_set_app(store, NULL) < 0) ||
        (socket && pinstore_set_socket(store, socket) < 0) ||
        (cli->option[OPTION_PARTITION] &&
         pinstore_set_partition(store, cli->option[OPTION_PARTITION]) < 0) ||
        (app && pinstore_set_app(store, app) < 0) ||
        (command->patience && pinstore_set_timeout(store, command->patience * 1000) < 0) ||
        handle_enter(store) < 0)
        return error_invalid(&cli->error, "%s", pinstore_error(store));
    return 0;
}

static int dispatch(struct cli *cli) {
    if (cli->option[OPTION_VERSION]) {
        puts("pinstore " PINSTORE_VERSION);
        return EXIT_YES;
    }
    if (cli->operand_count > 0 && strcmp(cli->operands[0], "help") == 0) {
        cli->option[OPTION_HELP] = "";
        memmove(cli->operands, cli->operands + 1, cli->operand_count-- * sizeof(char *));
    }
    if (cli->operand_count == 0) {
        help_print(cli->option[OPTION_HELP] ? stdout : stderr);
        return cli->option[OPTION_HELP] ? EXIT_YES : EXIT_TROUBLE;
    }
    const struct command *command = command_find(cli->operands[0]);
    if (!command && command_nearest(cli->operands[0]))
        return error_invalid(&cli->error, "there is no command \"%s\"; did you mean \"%s\"?",
                             cli->operands[0], command_nearest(cli->operands[0]));
    if (!command)
        return error_invalid(&cli->error, "there is no command \"%s\"; see pinstore --help",
                             cli->operands[0]);
    if (cli->option[OPTION_HELP]) {
        command_help_print(command);
        return EXIT_YES;
    }
    memmove(cli->operands, cli->operands + 1, cli->operand_count-- * sizeof(char *));
    idle_options_drop(cli, command);
    return usage_check(cli, command) < 0 || store_open(cli, command) < 0 ? -1
                                                                         : command->handler(cli);
}

static const char *remedy_of(const struct error *error) {
    if (error->kind == ERROR_DENIED && geteuid() != 0)
        return ". Try it with sudo";
    if (strcmp(error->text, "org.varlink.service.MethodNotFound") == 0 ||
        strstr(error->text, "there is no parameter"))
        return ": pinstored is from an earlier release. Restart it";
    return "";
}

int main(int argc, char **argv) {
    /* Short options may be bundled, so there can be more options than words. */
    size_t most = 1;
    for (int i = 0; i < argc; i++)
        most += strlen(argv[i]) + 1;
    struct cli cli = {.given = calloc(most, sizeof(*cli.given)),
                      .operands = calloc((size_t)argc + 1, sizeof(char *))};
    int result =
        cli.given && cli.operands ? words_read(&cli, argc, argv) : error_memory(&cli.error);
    if (result == 0)
        result = dispatch(&cli);
    if ((fflush(stdout) != 0 || ferror(stdout)) && result >= 0)
        result = error_invalid(&cli.error, "cannot write the output: %s", strerror(errno));
    if (result < 0)
        fprintf(stderr, "pinstore: %s%s\n", cli.error.text, remedy_of(&cli.error));
    pinstore_free(cli.store);
    json_decref(cli.last_part);
    free(cli.given);
    free(cli.operands);
    return result < 0 ? EXIT_TROUBLE : result;
}
