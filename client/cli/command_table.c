#include "client/cli/command_table.h"

#include <string.h>

#include "common/date.h"
#include "common/ports.h"
#include "common/text.h"
#include "formats/spelling.h"

#define JSON WITH(OPTION_JSON)
#define PARTITION WITH(OPTION_PARTITION)
#define APP WITH(OPTION_APP)
#define SCOPE (PARTITION | APP)
#define TRANSFER (WITH(OPTION_CACERT) | WITH(OPTION_RESOLVE) | WITH(OPTION_PROXY))
#define LIVE                                                                                       \
    (TRANSFER | WITH(OPTION_STARTTLS) | WITH(OPTION_EHLO) | WITH(OPTION_IPV4) |                    \
     WITH(OPTION_IPV6) | WITH(OPTION_TIMEOUT) | WITH(OPTION_RETRIES))
#define LIVE_USAGE                                                                                 \
    "    [--cacert FILE] [--resolve HOST:PORT:ADDRESS]... [--proxy URL] [--starttls PROTOCOL]\n"   \
    "    [--ehlo NAME] [-4 | --ipv4 | -6 | --ipv6] [--timeout SPAN] [--retries N]"
#define BUILD (WITH(OPTION_VARIANT) | WITH(OPTION_DEBUGGABLE) | WITH(OPTION_TARGET_API))
#define HEADER_AND_CHAIN (WITH(OPTION_HEADER) | WITH(OPTION_CHAIN))

/* clang-format off */
static const struct command commands[] = {
    {"lookup", lookup_command, 1, 1, JSON | SCOPE, .defaults = SCOPE,
     .usage = "HOST",
     .summary = "show which entry applies to a host, and why",
     .details = "Exits 0 if the host is pinned, and 1 if not.",
     .example = "api.example.com"},
    {"check", check_command, 1, 1, JSON | SCOPE | WITH(OPTION_CHAIN) | WITH(OPTION_PORT),
     WITH(OPTION_CHAIN), SCOPE,
     .usage = "HOST --chain FILE [--port N]",
     .summary = "check a chain against a host's pins",
     .details = "FILE is the validated chain, from leaf to trust anchor, in PEM or DER.\n"
                "A violation is logged and reported, and exits 1.",
     .example = "api.example.com --chain chain.pem"},
    {"note", note_command, 1, 1,
     JSON | SCOPE | HEADER_AND_CHAIN | WITH(OPTION_REPORT_ONLY) | WITH(OPTION_PORT),
     HEADER_AND_CHAIN, SCOPE,
     .usage = "HOST --header VALUE --chain FILE [--report-only [--port N]]",
     .summary = "note a Public-Key-Pins header",
     .details = "FILE is the validated chain that the header came over. Exits 1 if it is ignored.\n"
                "A Report-Only header is judged and reported, and not stored.",
     .example = "example.com --chain chain.pem \\\n"
                "    --header 'max-age=3600; pin-sha256=\"...\"; pin-sha256=\"...\"'"},
    {"expire", expire_command, 0, 1, JSON | PARTITION | WITH(OPTION_DUE), .defaults = PARTITION,
     .passed_over = APP, .patience = MINUTE,
     .usage = "HOST | --due",
     .summary = "end a host's noted entry now",
     .details = "Exits 1 if it has none. --due purges every entry that is past its date.",
     .example = "example.com"},
    {"fetch", fetch_command, 1, 1,
     JSON | SCOPE | TRANSFER | WITH(OPTION_LOCATION) | WITH(OPTION_OUTPUT), .defaults = SCOPE,
     .usage = "URL [--cacert FILE] [--resolve HOST:PORT:ADDRESS]... [--proxy URL]\n"
              "    [-L | --location] [-o FILE | --output FILE]",
     .summary = "get a URL as a user agent that enforces, notes and reports",
     .details = "Prints the body, or with --json a summary. -L follows redirects.\n"
                "Exits 1 if the pins or the app's policy refuse the connection.",
     .example = "https://example.com/"},
    {"run", run_command, 1, SIZE_MAX, SCOPE | WITH(OPTION_WITH), .defaults = SCOPE, .passed_over = JSON,
     .usage = "[--with java] -- PROGRAM [ARG]...",
     .summary = "enforce pins in one unmodified program",
     .details = "It enforces and reports, but cannot note. The exit code is the program's.\n"
                "--with java takes in Java's own TLS too.",
     .example = "-- curl https://example.com/"},
    {"enable", enable_command, 0, 0,
     JSON | WITH(OPTION_OPENSSL_ONLY) | WITH(OPTION_EXCEPT) | WITH(OPTION_REFRESH) | WITH(OPTION_WITH),
     .usage = "[--openssl-only] [--with java|firefox]... [--except PROGRAM]... | --refresh",
     .summary = "make every program on the machine obey the admin and preload entries",
     .details = "It needs root, and adds a line each to openssl.cnf and /etc/ld.so.preload.\n"
                "--openssl-only leaves the second alone, and so misses programs on GnuTLS.\n"
                "--with takes in Java, or Firefox, which then notes pins too.\n"
                "--except leaves that executable unguarded, but not its children. Each run names\n"
                "all the runtimes and exceptions: those that it leaves out are dropped.\n"
                "--refresh is for after an upgrade, and changes no setting.",
     .example = ""},
    {"disable", disable_command, 0, 0, JSON,
     .usage = "",
     .summary = "undo enable",
     .details = "It needs root, and no daemon.",
     .example = ""},
    {"coverage", coverage_command, 0, SIZE_MAX, JSON,
     .usage = "[PROGRAM]...",
     .summary = "show which running programs are guarded, and what to do about the rest",
     .details = "Run it with sudo. Given programs, it says what would become of them.\n"
                "Exits 1 unless each is guarded or excepted.",
     .example = ""},
    {"pause", pause_command, 0, 0, JSON | WITH(OPTION_FOR), WITH(OPTION_FOR), .shared = true,
     .usage = "--for WHEN",
     .summary = "make every admin and preload pin a trial for a while",
     .details = "It holds at once, in running programs too, and ends by itself.",
     .example = "--for 2h"},
    {"resume", resume_command, 0, 0, JSON, .shared = true,
     .usage = "",
     .summary = "end a pause now",
     .details = "The admin and preload pins are enforced again.",
     .example = ""},
    {"learn", learn_command, 0, 0, JSON | WITH(OPTION_FOR) | WITH(OPTION_STOP), .patience = MINUTE,
     .usage = "[--for WHEN | --stop]",
     .summary = "record which keys each host shows; alone, print the record",
     .details = "Guarded programs feed it until WHEN. It is browsing history, and clear erases it.",
     .example = "--for 7d"},
    {"suggest", suggest_command, 0, SIZE_MAX,
     JSON | LIVE | WITH(OPTION_EXPIRES) | WITH(OPTION_CONFIRM) | WITH(OPTION_RENEW),
     .patience = MINUTE,
     .usage = "[TARGET... | --confirm | --renew FILE] [--expires WHEN|never]\n" LIVE_USAGE,
     .summary = "print entries for the hosts that were learned, or for live ones",
     .details = "It pins the roots that were seen, and their operators' other roots, for a year.\n"
                "--confirm asks the hosts that only outsiders saw. Read its standard error.\n"
                "--renew prints FILE again, with new dates and its operators' new roots.",
     .example = "> pins.jsonl"},
    {"operators", operators_command, 0, SIZE_MAX, JSON,
     .usage = "[NAME]...",
     .summary = "list the CAs' operators that set can pin",
     .details = "They are those with a root in the system's store. Given names, it shows the roots.",
     .example = "sectigo"},
    {"apply", apply_command, 1, 1,
     JSON | WITH(OPTION_DRY_RUN) | WITH(OPTION_CHECK) | WITH(OPTION_REPORT_ONLY) |
     WITH(OPTION_PRUNE), .shared = true, .patience = HOUR,
     .usage = "FILE [--dry-run | --check] [--report-only] [--prune]",
     .summary = "make the admin entries match a file, and show the difference",
     .details = "All or nothing. --report-only applies them as trials, which a plain apply ends.\n"
                "--prune removes the admin pins that FILE lacks.\n"
                "--check is a dry run that exits 1 if anything would change.",
     .example = "pins.jsonl --prune"},
    {"verify", verify_command, 0, SIZE_MAX,
     JSON | SCOPE | LIVE | WITH(OPTION_ALL) | WITH(OPTION_WARN) |
     WITH(OPTION_AT) | WITH(OPTION_FORMAT) | BUILD, .defaults = SCOPE, .patience = MINUTE,
     .usage = "(TARGET... | --all [--at TARGET]...) [--warn WHEN] [--app NAME|PATH]\n"
              "    [--format text|json|prometheus] [--variant NAME] [--debuggable] [--target-api N]\n"
              LIVE_USAGE,
     .summary = "ask live hosts whether a guarded program would get through",
     .details = "TARGET is as for pin. --all is each host that the admin, or --app, has pinned,\n"
                "on its entry's ports or else 443, unless --at names a target to ask in its place.\n"
                "Nothing is logged or noted. Exits 1 if a chain would be refused, or if by WHEN the\n"
                "pins lapse or the last path to one ends; else 2 if an address could not be asked.",
     .example = "--all --warn 30d"},
    {"list", list_command, 0, 0,
     JSON | SCOPE | WITH(OPTION_DOMAIN) | WITH(OPTION_SOURCE) | WITH(OPTION_EXPIRING),
     .patience = MINUTE,
     .usage = "[--domain DOMAIN] [--source admin|preload|noted|app]... [--expiring WHEN]",
     .summary = "list the entries in force",
     .details = "--expiring adds apps' pin-sets and what has lapsed, and exits 1 if there are none.",
     .example = "--source admin --expiring 30d"},
    {"set", set_command, 1, 1,
     WITH(OPTION_PIN) | WITH(OPTION_KEY) | WITH(OPTION_INCLUDE_SUBDOMAINS) | WITH(OPTION_EXPIRES) |
     WITH(OPTION_REPORT_URI) | WITH(OPTION_REPORT_ONLY) | WITH(OPTION_OPERATOR) |
     WITH(OPTION_PORT) | WITH(OPTION_STARTTLS) | JSON, .shared = true,
     .usage = "HOST (--operator NAME | --pin PIN | --key FILE)... [--include-subdomains]\n"
              "    [--port N[/PROTOCOL]]... [--starttls PROTOCOL]\n"
              "    [--expires WHEN|never] [--report-uri URI|keep] [--report-only]",
     .summary = "pin a host for every program",
     .details = "--operator pins all of a CA's roots; see pinstore operators. --port says where\n"
                "verify asks, and the pins hold on every port.\n"
                "--key pins every certificate or key in FILE. --report-only tries pins out:\n"
                "failures are logged and reported, and what is enforced does not change.",
     .example = "example.com --include-subdomains --operator letsencrypt"},
    {"exempt", exempt_command, 1, 1,
     JSON | WITH(OPTION_INCLUDE_SUBDOMAINS) | WITH(OPTION_EXPIRES), .shared = true,
     .usage = "HOST [--include-subdomains] [--expires WHEN|never]",
     .summary = "turn pinning off for a host",
     .details = "The host's admin pins come back when it ends. It stops noting too.",
     .example = "legacy.example.com --expires 7d"},
    {"unset", unset_command, 1, 1, JSON | WITH(OPTION_REPORT_ONLY) | WITH(OPTION_EXEMPTION),
     .shared = true,
     .usage = "HOST [--report-only] [--exemption]",
     .summary = "remove a host's admin pins, trial and exemption",
     .details = "With an option, only the pins that are being tried out, or only the exemption.\n"
                "Exits 1 if there are none.",
     .example = "example.com"},
    {"clear", clear_command, 0, 0,
     JSON | PARTITION | WITH(OPTION_DOMAIN) | WITH(OPTION_SINCE) | WITH(OPTION_ALL),
     .patience = HOUR,
     .usage = "(--domain DOMAIN | --since WHEN | --all)",
     .summary = "erase noted hosts, log lines, reports and the record of learn",
     .details = "It spans partitions, unless --partition names one. Admin entries stay.",
     .example = "--since 2h"},
    {"import", import_command, 1, 1, JSON | PARTITION, .patience = HOUR,
     .usage = "FILE",
     .summary = "load an export, or Wget2's or Firefox's store",
     .details = "All or nothing. FILE may be -. A newer entry is never replaced by an older one.",
     .example = "~/.wget-hpkp"},
    {"export", export_command, 0, 0, JSON | PARTITION | WITH(OPTION_FORMAT), .passed_over = APP,
     .patience = MINUTE,
     .usage = "[--format jsonl|jsonl-1|jsonl-2|wget2]",
     .summary = "write the admin and noted entries; this is the backup",
     .details = "It is one consistent snapshot. jsonl-N is for going back to database format N.",
     .example = "> pins.jsonl"},
    {"recover", recover_command, 0, 0, JSON | WITH(OPTION_KEEP) | WITH(OPTION_DISCARD),
     .shared = true, .patience = MINUTE,
     .usage = "[--keep | --discard]",
     .summary = "go on after the database was lost, with its published pins or without",
     .details = "Alone, it shows the admin entries that were taken from the published files.\n"
"They stay in force, and status warns, until they are kept or discarded.",
     .example = "--keep"},
    {"pin", pin_command, 1, 1, JSON | LIVE, .passed_over = SCOPE,
     .usage = "FILE | TARGET\n" LIVE_USAGE,
     .summary = "print the pins of a file's keys, or of a live host's chains",
     .details = "It needs no daemon. FILE holds certificates, keys or signing requests.\n"
                "TARGET is HOST, HOST:PORT, or a URL such as https://HOST or smtp://HOST.\n"
                "PROTOCOL is " STARTTLS_NAMES ".\n"
                "Every address is asked, for its ECDSA and its RSA chain.",
     .example = "https://example.com"},
    {"lint", lint_command, 0, 1, JSON | HEADER_AND_CHAIN | WITH(OPTION_REPORT_ONLY),
     WITH(OPTION_HEADER), .passed_over = SCOPE,
     .usage = "[HOST] --header VALUE [--chain FILE] [--report-only]",
     .summary = "say what a user agent would make of a header",
     .details = "It needs no daemon. Exits 1 if the header would be ignored.",
     .example = "--header 'max-age=3600; pin-sha256=\"...\"' --chain chain.pem"},
    {"policy", policy_command, 1, 1, JSON | APP | BUILD, .passed_over = PARTITION,
     .usage = "HOST --app NAME|PATH [--variant NAME] [--debuggable] [--target-api N]",
     .summary = "show an app's effective policy for a host",
     .details = "A PATH to an XML file or a source tree needs no daemon, and takes the three\n"
                "options. --variant is Gradle's name for a build, such as fullRelease.",
     .example = "api.example.com --app ./app --variant fullRelease"},
    {"log", log_command, 0, 1,
     JSON | PARTITION | WITH(OPTION_DOMAIN) | WITH(OPTION_SINCE) | WITH(OPTION_UNTIL) |
     WITH(OPTION_FOLLOW),
     .passed_over = APP, .patience = MINUTE,
     .usage = "[HOST] [--domain DOMAIN] [--since WHEN] [--until WHEN | --follow]",
     .summary = "show recent violations",
     .details = "Oldest first, each with its count of repeats and what became of its report.\n"
                "--follow goes on to show new ones as they come.",
     .example = "example.com --since 2d"},
    {"status", status_command, 0, 0, JSON | WITH(OPTION_FORMAT), .passed_over = SCOPE,
     .usage = "[--format text|json|prometheus]",
     .summary = "show the daemon's counts, paths and warnings",
     .details = "It also says what you may do.",
     .example = "--format prometheus"},
    {"reload", reload_command, 0, 0, JSON, .passed_over = SCOPE, .patience = 10 * MINUTE,
     .usage = "",
     .summary = "load the config dir again",
     .details = "A bad file is named, and the earlier config stays.",
     .example = ""},
};
/* clang-format on */

static void common_options_print(FILE *stream, const struct command *command) {
    uint64_t options = command ? command->options : JSON | SCOPE,
             defaults = command ? command->defaults : SCOPE;
    fputs("Common options:\n"
          "  --socket PATH     the daemon's socket; else PINSTORE_SOCKET, the system's or yours\n"
          "  --user            your own store, not the system's\n",
          stream);
    if (options & PARTITION)
        fprintf(stream, "  --partition NAME  a separate set of noted hosts%s\n",
                defaults & PARTITION ? "; else PINSTORE_PARTITION" : "");
    if (options & APP)
        fprintf(stream, "  --app NAME        this app's policy too%s\n",
                defaults & APP ? "; else PINSTORE_APP" : "");
    if (options & JSON)
        fputs("  --json            print JSON\n", stream);
    fputs("  --help, --version\n\n"
          "WHEN is a span (90m, 30d, 6mo) or a date (2030-01-31, 2030-01-31 12:00 +0100).\n"
          "Exit codes: 0 yes, 1 no, 2 trouble.\n\n",
          stream);
}

const struct command *command_find(const char *name) {
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(name, commands[i].name) == 0)
            return &commands[i];
    return NULL;
}

const char *command_nearest(const char *typed) {
    static const char *const synonyms[][2] = {
        {"add", "set"},      {"remove", "unset"}, {"delete", "unset"}, {"rm", "unset"},
        {"unpin", "unset"},  {"ls", "list"},      {"show", "lookup"},  {"get", "lookup"},
        {"query", "lookup"}, {"test", "verify"},  {"backup", "export"}};
    const char *nearest = NULL;
    size_t least = strlen(typed) > 4 ? 3 : 2;
    for (size_t i = 0; i < COUNT_OF(synonyms); i++)
        if (strcasecmp(typed, synonyms[i][0]) == 0)
            return synonyms[i][1];
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        bool begun = strlen(typed) > 2 && strncasecmp(typed, commands[i].name, strlen(typed)) == 0;
        size_t distance = begun ? 0 : spelling_distance(typed, commands[i].name);
        if (distance < least) {
            least = distance;
            nearest = commands[i].name;
        }
    }
    return nearest;
}

void help_print(FILE *stream) {
    fputs("Usage: pinstore COMMAND [ARGUMENT]... [OPTION]...\nSee, set and enforce public-key "
          "pins.\n\nCommands:\n",
          stream);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(stream, "  %-11s%s\n", commands[i].name, commands[i].summary);
    fputc('\n', stream);
    common_options_print(stream, NULL);
    fputs("Examples:\n"
          "  pinstore learn --for 7d\n"
          "  pinstore suggest > pins.jsonl\n"
          "  pinstore apply pins.jsonl --report-only\n"
          "  pinstore apply pins.jsonl --prune\n"
          "  pinstore verify --all --warn 30d\n"
          "  pinstore set --help\n",
          stream);
}

void command_help_print(const struct command *command) {
    printf("Usage: pinstore %s %s\n%c%s.\n%s\n\n", command->name, command->usage,
           command->summary[0] - 'a' + 'A', command->summary + 1, command->details);
    common_options_print(stdout, command);
    printf("Example:\n  pinstore %s %s\n", command->name, command->example);
}
