/* set and exempt. */
#include <openssl/x509v3.h>
#include <string.h>

#include "client/cli/advice.h"
#include "client/cli/authorities.h"
#include "client/cli/changes.h"
#include "client/cli/difference.h"
#include "client/cli/health/trials.h"
#include "client/cli/live/target.h"
#include "client/cli/operators.h"
#include "client/cli/output.h"
#include "client/cli/standing.h"
#include "client/cli/typed.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/text.h"
#include "formats/file.h"
#include "formats/keys.h"

/* The pins that were given, and for each a certificate with that key, or NULL. */
struct given {
    struct pin_set set;
    X509 *certificates[LIMIT_PINS];
    struct keys keys;
    /* A list of names, or NULL without --operator. */
    json_t *operators;
    struct port_set ports;
};

static int key_file_add(const char *path, struct given *given, struct error *error) {
    size_t first = given->keys.count;
    int result = keys_load(path, file_read_any, &given->keys, error);
    for (size_t i = first; result == 0 && i < given->keys.count; i++) {
        struct pin pin;
        if (pin_from_key(given->keys.items[i].public_key, &pin, error) < 0 ||
            pin_set_add(&given->set, &pin, error) < 0)
            return error_prefix(error, "%s", path);
        for (size_t j = 0; j < given->set.count; j++)
            if (!given->certificates[j] && pin_equal(&given->set.pins[j], &pin))
                given->certificates[j] = given->keys.items[i].certificate;
    }
    return result;
}

static int operator_add(struct cli *cli, const char *text, struct given *given) {
    struct operator_name name;
    bool is_first = !given->operators;
    if (is_first)
        given->operators = json_array();
    bool is_none = strcasecmp(text, "none") == 0;
    if (!is_first && is_none != (json_array_size(given->operators) == 0))
        return error_invalid(&cli->error, "--operator none does not go with another operator");
    if (is_none)
        return 0;
    if (operators_load(cli) < 0 || operator_find(text, &name, &cli->error) < 0)
        return -1;
    for (const struct authority *root = NULL; (root = operator_next_root(name.text, root));)
        if (pin_set_add(&given->set, &root->pin, &cli->error) < 0)
            return -1;
    operator_warn_of_doubts(name.text);
    json_t *item = json_string(name.text);
    if (!json_array_has(given->operators, item))
        json_array_append(given->operators, item);
    json_decref(item);
    return 0;
}

/* For a port that names no protocol. Either may be STARTTLS_IMPLIED. */
struct protocols {
    enum starttls well_known, other;
};

/* N or N/PROTOCOL. */
static int port_add(char *text, struct protocols protocols, struct given *given,
                    struct error *error) {
    int number;
    if (typed_port(text_trim(strsep(&text, "/")), &number, error) < 0)
        return -1;
    enum starttls starttls = port_is_well_known(number) ? protocols.well_known : protocols.other;
    if (text && starttls_parse(text, &starttls, error) < 0)
        return -1;
    struct target target = target_make(&(struct host){0}, number, starttls);
    return port_set_add(&given->ports, target_port(&target), error);
}

static int port_list_add(const char *list, struct protocols protocols, struct given *given,
                         struct error *error) {
    char *copy = strdup(list), *rest = copy;
    int result = copy ? 0 : error_memory(error);
    for (char *text; result == 0 && (text = strsep(&rest, ","));)
        result = port_add(text, protocols, given, error);
    free(copy);
    return result < 0 ? error_prefix(error, "--port %.40s", list) : 0;
}

/* Those of --port, and any that the host's port, its URL's scheme or --starttls stands for. */
static int ports_read(struct cli *cli, struct given *given) {
    const char *protocol = cli->option[OPTION_STARTTLS];
    enum starttls starttls = STARTTLS_IMPLIED;
    struct target target;
    struct error ignored;
    if (protocol && starttls_parse(protocol, &starttls, &cli->error) < 0)
        return -1;
    bool is_target = target_parse(cli->operands[0], starttls, &target, &ignored) == 0;
    struct protocols protocols = {starttls, starttls};
    if (is_target && target.starttls != STARTTLS_NONE && strstr(cli->operands[0], "://"))
        protocols.other = target.starttls;
    for (size_t i = 0; i < cli->given_count; i++)
        if (cli->given[i].id == OPTION_PORT &&
            port_list_add(cli->given[i].value, protocols, given, &cli->error) < 0)
            return -1;
    int typed = 0;
    if (!is_target || typed_host(cli->operands[0], &target.host, &typed, &ignored) < 0)
        return 0;
    /* A plain name, or the URL of a page, says nothing of where else the host serves. */
    if (typed == 0 && (given->ports.count > 0 || target.port == HTTPS_PORT))
        return 0;
    return port_set_add(&given->ports, target_port(&target), &cli->error);
}

static int given_read(struct cli *cli, struct given *given) {
    for (size_t i = 0; i < cli->given_count; i++) {
        const struct given_option *option = &cli->given[i];
        if ((option->id == OPTION_PIN && typed_pins(option->value, &given->set, &cli->error) < 0) ||
            (option->id == OPTION_KEY && key_file_add(option->value, given, &cli->error) < 0))
            return -1;
        if (option->id == OPTION_OPERATOR && operator_add(cli, option->value, given) < 0)
            return -1;
    }
    if (ports_read(cli, given) < 0)
        return -1;
    for (size_t i = 0; i < given->set.count; i++)
        if (!given->certificates[i])
            given->certificates[i] = authorities_find(&given->set.pins[i]);
    return 0;
}

/* How many of the certificates are that one, or above it in its chain. */
static size_t ancestors_count(const struct given *given, size_t start) {
    size_t reached[LIMIT_PINS] = {start}, count = 1;
    bool seen[LIMIT_PINS] = {false};
    seen[start] = true;
    for (size_t next = 0; next < count; next++) {
        X509 *subject = given->certificates[reached[next]];
        for (size_t i = 0; subject && i < given->set.count; i++) {
            if (seen[i] || !given->certificates[i] ||
                X509_check_issued(given->certificates[i], subject) != X509_V_OK)
                continue;
            seen[i] = true;
            reached[count++] = i;
        }
    }
    return count;
}

static bool is_one_chain(const struct given *given) {
    for (size_t i = 0; i < given->set.count; i++)
        if (ancestors_count(given, i) == given->set.count)
            return true;
    return false;
}

/* A pin that is typed again keeps the name that it had. */
static void names_give(struct entry *entry, const struct given *given,
                       const struct standing *standing, char room[LIMIT_NAMES]) {
    json_t *names = json_object();
    if (standing->trial)
        entry_names_to_json(standing->trial, names);
    if (standing->pins)
        entry_names_to_json(standing->pins, names);
    for (size_t i = 0; i < given->set.count; i++)
        if (given->certificates[i])
            json_object_set_new(names, pin_format(&given->set.pins[i]).text,
                                json_string(certificate_subject(given->certificates[i]).text));
    entry_names_from_json(entry, names, room);
    json_decref(names);
}

static const struct entry *replaced_by(const struct entry *entry, const struct standing *standing) {
    return entry->exempt        ? standing->exemption
           : entry->report_only ? standing->trial
                                : standing->pins;
}

static const char *report_uri_choose(const struct cli *cli, const struct entry *entry,
                                     const struct standing *standing) {
    const char *typed = cli->option[OPTION_REPORT_URI];
    const struct entry *earlier = replaced_by(entry, standing);
    if (!typed || strcasecmp(typed, "keep") != 0)
        return typed ? typed : "";
    if (!earlier)
        earlier = standing->pins ? standing->pins : standing->preloaded;
    return earlier ? earlier->report_uri : "";
}

/* New keys are no reason to ask elsewhere, so with none given the host keeps its ports. */
static const char *ports_choose(const struct entry *entry, const char *given,
                                const struct standing *standing) {
    const struct entry *earlier[] = {replaced_by(entry, standing), standing->pins, standing->trial,
                                     standing->preloaded};
    for (size_t i = 0; !*given && !entry->exempt && i < COUNT_OF(earlier); i++)
        if (earlier[i] && *entry_ports(earlier[i]))
            return earlier[i]->ports;
    return given;
}

static void loss_remark(const char *kind, const struct entry *before, const struct entry *after,
                        void *context) {
    (void)kind, (void)context;
    if (after)
        difference_remark_losses(before, after);
    else
        output_remark("dropped the exemption of %s%s", before->host,
                      before->include_subdomains ? " and its subdomains" : "");
}

static void suspension_remark(const struct cli *cli, const struct entry *entry,
                              const struct entry *pins) {
    if (entry->exempt && pins && pins->expiration_date > date_now())
        output_remark("the admin pins of %s are kept, and apply again %swith: pinstore unset %s "
                      "--exemption%s",
                      entry->host,
                      entry->expiration_date == DATE_NEVER ? "" : "when the exemption ends, or ",
                      entry->host, cli_store_option(cli));
}

static void entry_show(const struct cli *cli, const struct entry *entry) {
    if (entry->exempt)
        output_line("%s is exempt from pinning", entry->host);
    else if (entry->report_only)
        output_line("%s has pins on trial; see pinstore log%s", entry->host, cli_store_option(cli));
    else
        output_line("%s is pinned", entry->host);
    output_entry(entry);
}

/* Only the daemon can say what was replaced, since another command may just have changed it. */
static int entry_send(struct cli *cli, const struct entry *entry) {
    struct changed changed;
    int result =
        changed_call(cli, "Set", json_pack("{s:o}", "entry", entry_to_json(entry)), &changed);
    if (result == 0) {
        if (cli->option[OPTION_JSON])
            output_json(changed.reply);
        else
            entry_show(cli, entry);
        result = changed_each(cli, &changed, loss_remark, NULL);
    }
    changed_free(&changed);
    return result;
}

static void trial_warn(struct cli *cli, const struct entry *entry) {
    json_t *enforced = json_object();
    trials_note_pins(enforced, entry);
    trials_warn_of_violations(cli, enforced);
    if (json_object_size(enforced) > 0)
        trials_warn_of_silence(cli);
    json_decref(enforced);
}

static int entry_replace(struct cli *cli, struct entry entry, const struct given *given) {
    struct standing standing;
    char names[LIMIT_NAMES], operators[LIMIT_OPERATORS];
    struct ports_text ports = ports_format(&given->ports);
    if (entry_operators_from_json(&entry, given->operators, operators, &cli->error) < 0)
        return -1;
    int result = standing_get(cli, entry.host, &standing);
    entry.ports = ports_choose(&entry, ports.text, &standing);
    entry.report_uri = report_uri_choose(cli, &entry, &standing);
    names_give(&entry, given, &standing, names);
    if (result == 0)
        result = entry_validate(&entry, &cli->error) < 0 ? -1 : entry_send(cli, &entry);
    if (result == 0) {
        suspension_remark(cli, &entry, standing.pins);
        if (standing.is_pausing && !entry.exempt)
            output_remark("warning: no admin pin is enforced until the pause ends");
        if (standing.trial)
            trial_warn(cli, &entry);
        advice_on_entry(&entry, is_one_chain(given));
    }
    standing_free(&standing);
    return result;
}

static int entry_set(struct cli *cli, const struct given *given) {
    const char *expires = cli->option[OPTION_EXPIRES];
    struct host host;
    int port;
    struct entry entry = {.host = host.name,
                          .partition = "",
                          .pins = given->set.pins,
                          .pin_count = given->set.count,
                          .pin_date = date_now(),
                          .expiration_date = DATE_NEVER,
                          .source = SOURCE_ADMIN,
                          .include_subdomains = cli->option[OPTION_INCLUDE_SUBDOMAINS],
                          .report_only = cli->option[OPTION_REPORT_ONLY],
                          .exempt = given->set.count == 0};
    if (typed_host(cli->operands[0], &host, &port, &cli->error) < 0 ||
        (expires && strcasecmp(expires, "never") != 0 &&
         typed_when(expires, 1, &entry.expiration_date, &cli->error) < 0) ||
        entry_replace(cli, entry, given) < 0)
        return -1;
    if (port)
        output_remark(
            "ports play no part in a verdict: this applies to every port of %s, not only to %d",
            host.name, port);
    return EXIT_YES;
}

int set_command(struct cli *cli) {
    struct given given = {0};
    int result = given_read(cli, &given);
    if (result == 0 && given.set.count == 0)
        result = error_invalid(&cli->error, "set needs --pin or --key%s; see pinstore set --help",
                               given.operators ? " beside --operator none" : ", or --operator");
    if (result == 0)
        result = entry_set(cli, &given);
    keys_free(&given.keys);
    json_decref(given.operators);
    return result;
}

int exempt_command(struct cli *cli) {
    return entry_set(cli, &(struct given){0});
}
