/* learn: start and stop the record of valid chains, and show it. */
#include <string.h>

#include "client/cli/cli.h"
#include "client/cli/machine/setup.h"
#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/date.h"

static void state_tell(const json_t *until) {
    int64_t date;
    if (json_is_string(until) && date_parse(json_string_value(until), &date))
        output_line("learning until %s (%s)", date_format(date).text, span_from_now(date).text);
    else
        output_line("learning is off");
}

static int learning_switch(struct cli *cli) {
    const char *span = cli->option[OPTION_FOR];
    int64_t until = 0;
    if (span && typed_when(span, 1, &until, &cli->error) < 0)
        return -1;
    json_t *reply =
        cli_call(cli, "Learn", json_pack("{s:s?}", "until", span ? date_format(until).text : NULL));
    if (!reply)
        return -1;
    if (!cli->option[OPTION_JSON])
        state_tell(json_object_get(reply, "until"));
    json_decref(reply);
    json_t *routes = survey_routes();
    if (span && !json_get_flag(routes, "openssl") && !json_get_flag(routes, "preload"))
        output_remark("the machine is not guarded, so only programs that use the library or "
                      "pinstore run are heard. For all of them: sudo pinstore enable");
    json_decref(routes);
    return EXIT_YES;
}

struct record_view {
    bool json;
    /* The sighting before this one. They come by host, and then by chain. */
    json_t *previous;
};

static bool field_repeats(const json_t *a, const json_t *b, const char *field) {
    return json_equal(json_object_get(a, field), json_object_get(b, field));
}

struct port_words {
    char text[32];
};

static struct port_words port_of(const json_t *sighting) {
    struct port_words words = {"an unknown port"};
    if (json_get_integer(sighting, "port") != 0)
        snprintf(words.text, sizeof(words.text), "port %lld", json_get_integer(sighting, "port"));
    return words;
}

static void sighting_print(const json_t *sighting, const json_t *previous) {
    long long count = json_get_integer(sighting, "count");
    bool same_host = field_repeats(sighting, previous, "host");
    if (!same_host)
        output_line("%s", json_get_text(sighting, "host"));
    if (!same_host || !field_repeats(sighting, previous, "chainPins"))
        output_pins("chain", json_object_get(sighting, "chainPins"),
                    json_object_get(sighting, "pinNames"));
    output_field("seen by", "%s (%s%s) on %s%s%s, %lld %s from %s to %s",
                 program_or_unknown(sighting), user_format(json_get_integer(sighting, "uid")).text,
                 json_get_flag(sighting, "outsider") ? ", an outsider" : "", port_of(sighting).text,
                 json_get_string(sighting, "partition") ? " in the partition " : "",
                 json_get_text(sighting, "partition"), count, plural(count, "time", "times"),
                 json_get_text(sighting, "first"), json_get_text(sighting, "last"));
}

static int sighting_visit(json_t *sighting, void *context, struct error *error) {
    struct record_view *view = context;
    (void)error;
    if (view->json)
        output_json(sighting);
    else
        sighting_print(sighting, view->previous);
    json_decref(view->previous);
    view->previous = json_incref(sighting);
    return 0;
}

static void unnamed_warn(const json_t *sightings) {
    for (size_t i = 0; i < json_array_size(sightings); i++) {
        const json_t *sighting = json_array_get(sightings, i);
        long long count = json_get_integer(sighting, "count");
        output_remark("warning: the record lacks %lld %s of %s (%s) on %s, in which it named no "
                      "host. An address has no pins; if it meant a host, have it send an SNI name, "
                      "or give the host to pinstore suggest",
                      count, plural(count, "handshake", "handshakes"), program_or_unknown(sighting),
                      user_format(json_get_integer(sighting, "uid")).text, port_of(sighting).text);
    }
}

int learn_each(struct cli *cli, int (*visit)(json_t *sighting, void *context, struct error *error),
               void *context) {
    if (cli_stream(cli, "ListSightings", json_object(), "sightings", visit, context) < 0)
        return -1;
    unnamed_warn(json_object_get(cli->last_part, "unnamed"));
    long long dropped = json_get_integer(cli->last_part, "dropped");
    if (dropped)
        output_remark("warning: the record had no room for %lld %s, so it may lack hosts or CAs. "
                      "pinstore clear makes room",
                      dropped, plural(dropped, "handshake", "handshakes"));
    return 0;
}

int learn_command(struct cli *cli) {
    if (cli->option[OPTION_FOR] && cli->option[OPTION_STOP])
        return error_invalid(&cli->error, "give --for or --stop, not both");
    if (cli->option[OPTION_FOR] || cli->option[OPTION_STOP])
        return learning_switch(cli);
    struct record_view view = {.json = cli->option[OPTION_JSON]};
    int result = learn_each(cli, sighting_visit, &view);
    if (result == 0 && !view.json) {
        if (!view.previous)
            output_line("the record is empty");
        state_tell(json_object_get(cli->last_part, "until"));
    }
    json_decref(view.previous);
    return result;
}
