/* policy: an app's effective policy for a host, and the line that each setting comes from. */
#include "client/store/policy.h"
#include "client/cli/app_path.h"
#include "client/cli/cli.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/date.h"
#include "common/rule.h"

static json_t *local_policy(struct cli *cli, const char *path, const struct host *host,
                            json_t *warnings) {
    struct policy *policy = app_path_load(cli, path, warnings);
    json_t *effective = policy ? policy_for_host(policy, host) : NULL;
    if (policy && !effective)
        error_memory(&cli->error);
    policy_free(policy);
    return effective;
}

static json_t *daemon_policy(struct cli *cli, const char *app, const struct host *host) {
    if (app_refuse_build_options(cli) < 0)
        return NULL;
    if (pinstore_set_app(cli->store, app) < 0)
        error_invalid(&cli->error, "%s", pinstore_error(cli->store));
    else
        return policy_fetch(cli->store, host->name, &cli->error);
    return NULL;
}

/* A bare name is the daemon's app, unless only something in this folder answers to it. */
static json_t *effective_policy_get(struct cli *cli, const char *app, const struct host *host,
                                    json_t *warnings) {
    if (app_is_path(app))
        return local_policy(cli, app, host, warnings);
    json_t *policy = daemon_policy(cli, app, host);
    return policy || !app_falls_back_to_path(app) ? policy : local_policy(cli, app, host, warnings);
}

static void pins_print(const json_t *pin_set) {
    const json_t *pins = json_object_get(pin_set, "pins");
    int64_t end = DATE_NEVER;
    if (!json_is_object(pin_set)) {
        output_field("pin-set", "none");
        return;
    }
    if (!date_parse(json_get_text(pin_set, "expiration"), &end))
        end = DATE_NEVER;
    if (json_array_size(pins) == 0)
        output_field("pin-set", "empty, so pinning is off  [%s]", json_get_text(pin_set, "origin"));
    else if (end == DATE_NEVER)
        output_field("pin-set", "never expires  [%s]", json_get_text(pin_set, "origin"));
    else
        output_field("pin-set", "%s %s (%s)  [%s]",
                     rule_expired(end, date_now()) ? "not checked: expired" : "expires",
                     date_format(end).text, span_from_now(end).text,
                     json_get_text(pin_set, "origin"));
    output_pins("", pins, NULL);
}

static void anchors_print(const json_t *anchors) {
    const json_t *sources = json_object_get(anchors, "sources");
    if (json_array_size(sources) == 0)
        output_field("anchors", "none, so nothing is trusted  [%s]",
                     json_get_text(anchors, "origin"));
    for (size_t i = 0; i < json_array_size(sources); i++) {
        const json_t *source = json_array_get(sources, i);
        const json_t *certificates = json_object_get(source, "certificates");
        output_field(i ? "" : "anchors", "%s%s  [%s]", json_get_text(source, "src"),
                     json_get_flag(source, "overridePins") ? ", overridePins" : "",
                     json_get_text(source, "origin"));
        for (size_t j = 0; j < json_array_size(certificates); j++)
            output_field("", "  %s", json_get_text(json_array_get(certificates, j), "subject"));
    }
}

static void policy_print(const json_t *policy, const char *host, const char *app) {
    const json_t *domain = json_object_get(policy, "domain");
    const json_t *cleartext = json_object_get(policy, "cleartext");
    output_line("%s in the app %s", host, app);
    if (json_get_integer(policy, "targetApi"))
        output_field("build", "target API %lld, %sdebuggable",
                     json_get_integer(policy, "targetApi"),
                     json_get_flag(policy, "debuggable") ? "" : "not ");
    else
        output_field("build", "newest target API, %sdebuggable",
                     json_get_flag(policy, "debuggable") ? "" : "not ");
    if (json_is_object(domain))
        output_field("domain", "%s%s  [%s]", json_get_text(domain, "name"),
                     json_get_flag(domain, "includeSubdomains") ? " (includeSubdomains)" : "",
                     json_get_text(domain, "origin"));
    else
        output_field("domain", "none matches, so base-config applies");
    output_field("cleartext", "%s  [%s]",
                 json_get_flag(cleartext, "permitted") ? "permitted" : "refused",
                 json_get_text(cleartext, "origin"));
    pins_print(json_object_get(policy, "pinSet"));
    anchors_print(json_object_get(policy, "trustAnchors"));
}

int policy_command(struct cli *cli) {
    const char *app = cli->option[OPTION_APP] ? cli->option[OPTION_APP] : getenv("PINSTORE_APP");
    struct host host;
    if (!app)
        return error_invalid(&cli->error, "policy needs --app; see pinstore policy --help");
    if (typed_host(cli->operands[0], &host, NULL, &cli->error) < 0)
        return -1;
    json_t *warnings = json_array();
    json_t *policy = effective_policy_get(cli, app, &host, warnings);
    if (policy && cli->option[OPTION_JSON]) {
        json_t *reply = json_pack("{s:O, s:O}", "policy", policy, "warnings", warnings);
        output_json(reply);
        json_decref(reply);
    } else if (policy) {
        policy_print(policy, host.name, app);
    }
    int result = policy ? EXIT_YES : -1;
    if (policy)
        output_warnings(warnings);
    json_decref(policy);
    json_decref(warnings);
    return result;
}
