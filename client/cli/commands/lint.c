/* lint: what a user agent would make of a header. */
#include <string.h>

#include "client/cli/advice.h"
#include "client/cli/authorities.h"
#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "client/openssl/certificates.h"
#include "common/rule.h"
#include "common/text.h"
#include "formats/spelling.h"
#include "formats/warning.h"

struct lint {
    char *text;
    bool report_only;
    struct header header;
    /* Whether the text keeps to the grammar. */
    bool sound;
    /* Or NULL. */
    const struct typed_chain *chain;
    /* With no name if none was given. */
    struct host host;
};

static int unknown_warn(const char *name, json_t *warnings, struct error *error) {
    static const char *const directives[] = {"max-age", "includeSubDomains", "report-uri",
                                             "pin-sha256"};
    for (size_t i = 0; i < COUNT_OF(directives); i++)
        if (spelling_distance(name, directives[i]) <= 2)
            return warning_add(warnings, error,
                               "\"%.80s\" is unknown and is ignored; did you mean %s?", name,
                               directives[i]);
    return warning_add(warnings, error, "\"%.80s\" is unknown and is ignored%s", name,
                       strncmp(name, "pin-", 4) == 0 ? "; the only algorithm is pin-sha256" : "");
}

/* Finds a name of the leaf's whose pins would cover the report-uri. A wildcard names no host. */
static bool leaf_covers(const X509 *certificate, const struct header *header, struct host *host) {
    struct leaf leaf = {0};
    struct error ignored;
    certificate_read_leaf(certificate, &leaf);
    const struct buffer *names = leaf.dns_names.length ? &leaf.dns_names : &leaf.common_names;
    bool found = false;
    for (const char *name = NULL; !found && (name = list_next(names, name));)
        found = host_canonicalize(name, host, &ignored) == 0 &&
                report_uri_is_covered(header->report_uri, host->name, header->include_subdomains);
    leaf_free(&leaf);
    return found;
}

static int covered_warn(const struct lint *lint, json_t *warnings, struct error *error) {
    const struct header *header = &lint->header;
    struct host host = lint->host;
    if (!lint->sound || lint->report_only || header->max_age == 0)
        return 0;
    bool covered =
        *host.name
            ? report_uri_is_covered(header->report_uri, host.name, header->include_subdomains)
            : lint->chain && leaf_covers(sk_X509_value(lint->chain->given, 0), header, &host);
    return covered ? warning_add(warnings, error,
                                 "the pins of %s cover the report-uri too, so what fails them "
                                 "also stops the report; use a host that they do not cover",
                                 host.name)
                   : 0;
}

static int warnings_find(const struct lint *lint, json_t *warnings, struct error *error) {
    const struct header *header = &lint->header;
    bool report_only = lint->report_only;
    const char *const *unknown = (const char *const *)header->unknown.data;
    for (size_t i = 0; i < header->unknown.length / sizeof(char *); i++)
        if (unknown_warn(unknown[i], warnings, error) < 0)
            return -1;
    const struct {
        bool applies;
        const char *text;
    } doubts[] = {
        {!report_only && header->max_age > RULE_DEFAULT_CAP,
         "max-age is capped to 5184000 seconds (60 days)"},
        {header->report_uri_dropped, "the report-uri is not http or https, and is dropped"},
        {report_only && !*header->report_uri,
         "with no report-uri, a Report-Only header tells the site nothing"},
        {report_only && header->pins.count == 1,
         "there is no backup pin, which an enforcing header will need"},
        {!lint->chain && header->pins.count > 0 && header->max_age != 0,
         "the pins are not checked against a chain; give --chain for that"},
    };
    for (size_t i = 0; lint->sound && i < COUNT_OF(doubts); i++)
        if (doubts[i].applies && warning_add(warnings, error, "%s", doubts[i].text) < 0)
            return -1;
    if (covered_warn(lint, warnings, error) < 0)
        return -1;
    struct error doubt;
    if (pins_refuse_empty(header->pins.pins, header->pins.count, &doubt) < 0 &&
        warning_add(warnings, error, "%s", doubt.text) < 0)
        return -1;
    if (lint->sound && lint->chain && *lint->chain->missing.text)
        return warning_add(warnings, error,
                           "the chain lacks its issuer %s, whose pin would pass here for a backup",
                           lint->chain->missing.text);
    return 0;
}

static json_t *sound_describe(const struct header *header, bool report_only,
                              const struct chain *chain) {
    const char *reason = NULL, *outcome = "valid";
    const struct pin_set *set = &header->pins;
    if (!report_only) {
        struct path path = {chain ? *chain : (struct chain){0}};
        struct path_list paths = {&path, 1};
        outcome = outcome_name(rule_header_outcome(header, chain ? &paths : NULL, &reason));
    } else if (set->count == 0) {
        outcome = "ignored";
        reason = "the header has no pin-sha256";
    } else if (chain && rule_header_unmet(header, true, chain)) {
        outcome = "violation";
        reason = "no pin matches a key in the chain, so every visit would be reported";
    }
    return json_pack("{s:s, s:s?, s:o, s:b, s:s?, s:o}", "outcome", outcome, "reason", reason,
                     "maxAge",
                     report_only
                         ? json_null()
                         : json_integer(rule_expiration_date(0, header->max_age, RULE_DEFAULT_CAP)),
                     "includeSubDomains", header->include_subdomains, "reportUri",
                     *header->report_uri ? header->report_uri : NULL, "pins",
                     pins_to_json(set->pins, set->count));
}

static void fault_point(const char *text, size_t offset) {
    size_t start = offset > 40 ? offset - 40 : 0;
    char excerpt[72];
    snprintf(excerpt, sizeof(excerpt), "%s", text + start);
    /* One column for each byte, so that the caret lines up. */
    for (char *c = excerpt; *c; c++)
        if (*c < ' ' || *c > '~')
            *c = '?';
    output_line("  %s%s", start ? "..." : "", excerpt);
    output_line("  %*s", (int)(offset - start) + (start ? 4 : 1), "^");
}

/* The certificate with this key, from the chain or else the system's CAs; or NULL. */
static const X509 *pin_owner(const struct pin *pin, const struct typed_chain *chain) {
    for (int i = 0; chain && i < sk_X509_num(chain->whole); i++) {
        const X509 *certificate = sk_X509_value(chain->whole, i);
        struct pin own;
        struct error ignored;
        if (pin_from_key(X509_get_X509_PUBKEY(certificate), &own, &ignored) == 0 &&
            pin_equal(&own, pin))
            return certificate;
    }
    return authorities_find(pin);
}

static void pins_print(const struct lint *lint) {
    const struct pin_set *set = &lint->header.pins;
    for (size_t i = 0; lint->sound && i < set->count; i++) {
        const X509 *owner = pin_owner(&set->pins[i], lint->chain);
        output_field(i ? "" : "pins", "%s%s%s", pin_format(&set->pins[i]).text, owner ? "  " : "",
                     owner ? certificate_subject(owner).text : "");
    }
}

static void report_print(const json_t *report, const struct lint *lint) {
    const char *reason = json_get_text(report, "reason");
    long long max_age = json_get_integer(report, "maxAge");
    output_line("%s%s%s", json_get_text(report, "outcome"), *reason ? ": " : "", reason);
    if (json_get_integer(report, "position")) {
        fault_point(lint->text, (size_t)json_get_integer(report, "position") - 1);
        output_field("fix", "%s", json_get_text(report, "fix"));
    }
    pins_print(lint);
    if (max_age)
        output_field("max-age", "%lld (%s)", max_age, span_format(max_age).text);
    if (json_object_get(report, "includeSubDomains"))
        output_field("subdomains",
                     json_get_flag(report, "includeSubDomains") ? "included" : "not included");
    if (json_get_string(report, "reportUri"))
        output_field("report-uri", "%s", json_get_text(report, "reportUri"));
    output_strings("warning", json_object_get(report, "warnings"));
}

static int lint_report(struct cli *cli, const struct lint *lint) {
    const struct header *header = &lint->header;
    if (lint->sound && lint->chain && *lint->chain->missing.text &&
        rule_header_unmet(header, lint->report_only, &lint->chain->pins))
        return typed_chain_refuse(lint->chain, &cli->error);
    json_t *report =
        lint->sound
            ? sound_describe(header, lint->report_only, lint->chain ? &lint->chain->pins : NULL)
            : json_pack("{s:s, s:s, s:I, s:s}", "outcome", "ignored", "reason", cli->error.text,
                        "position", (json_int_t)header->fault_offset + 1, "fix", header->fix);
    int result = json_object_set_new(report, "warnings", json_array()) < 0
                     ? error_memory(&cli->error)
                     : warnings_find(lint, json_object_get(report, "warnings"), &cli->error);
    if (result == 0 && cli->option[OPTION_JSON])
        output_json(report);
    else if (result == 0)
        report_print(report, lint);
    const char *outcome = json_get_text(report, "outcome");
    if (result == 0 && (strcmp(outcome, "ignored") == 0 || strcmp(outcome, "violation") == 0))
        result = EXIT_NO;
    json_decref(report);
    return result;
}

static int header_lint(struct cli *cli, const struct typed_chain *chain) {
    struct lint lint = {.report_only = cli->option[OPTION_REPORT_ONLY], .chain = chain};
    if (cli->operand_count > 0 && typed_host(cli->operands[0], &lint.host, NULL, &cli->error) < 0)
        return -1;
    lint.text = typed_header(cli->option[OPTION_HEADER], &lint.report_only, &cli->error);
    if (!lint.text)
        return -1;
    lint.sound = header_parse(lint.text, lint.report_only, &lint.header, &cli->error) == 0;
    int result = lint.sound || cli->error.kind == ERROR_INVALID ? lint_report(cli, &lint) : -1;
    header_free(&lint.header);
    free(lint.text);
    return result;
}

int lint_command(struct cli *cli) {
    struct typed_chain chain;
    if (!cli->option[OPTION_CHAIN])
        return header_lint(cli, NULL);
    int result = typed_chain(cli->option[OPTION_CHAIN], &chain, &cli->error) < 0
                     ? -1
                     : header_lint(cli, &chain);
    typed_chain_free(&chain);
    return result;
}
