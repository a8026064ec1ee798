/*
 * Every parser of ours as a libFuzzer target; PINSTORE_FUZZ names the one to run. Beyond not
 * crashing, each checks that what the parser accepts is sound.
 */
#include <stdlib.h>
#include <string.h>

#include "client/cli/output.h"
#include "client/cli/typed.h"
#include "common/app.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/openssl/certificate.h"
#include "common/rule.h"
#include "common/shared/match.h"
#include "common/shared/published.h"
#include "common/text.h"
#include "common/varlink.h"
#include "formats/android/resources.h"
#include "formats/chromium.h"
#include "formats/idna.h"
#include "formats/import.h"
#include "formats/jsonl.h"
#include "formats/keys.h"
#include "formats/operator_table.h"
#include "tests/fuzz/fuzz.h"

static void header_fuzz(const struct buffer *input) {
    struct header header;
    struct error error;
    if (header_parse(input->data, input->length % 2, &header, &error) < 0) {
        REQUIRE(header.fault_offset <= input->length && text_is_utf8(error.text));
    } else if (header.pins.count > 0 && header.max_age > 0) {
        struct entry entry = rule_header_entry(&header, "a", "", 0, RULE_DEFAULT_CAP);
        REQUIRE(entry_validate(&entry, &error) == 0);
    }
    header_free(&header);
}

static void host_fuzz(const struct buffer *input) {
    struct host host, again;
    struct error error;
    if (idna_canonicalize(input->data, &host, &error) < 0)
        return;
    REQUIRE(host_canonicalize(host.name, &again, &error) == 0);
    REQUIRE(strcmp(host.name, again.name) == 0 && host.length == strlen(host.name) &&
            host.is_address == again.is_address);
}

/* The command's warnings would flood the log. */
void output_remark(const char *format, ...) {
    (void)format;
}

static void typed_fuzz(const struct buffer *input) {
    struct pin_set set = {0};
    struct error error;
    int64_t date;
    bool report_only = input->length % 2;
    REQUIRE(typed_pins(input->data, &set, &error) < 0 || set.count > 0);
    REQUIRE(typed_when(input->data, 1, &date, &error) < 0 || (date >= 0 && date <= DATE_MAX));
    char *value = typed_header(input->data, &report_only, &error);
    REQUIRE(!value || strlen(value) <= input->length);
    free(value);
}

/* Whatever a reader lets through must come back the same from an export. */
static int entry_round_trip(const struct entry *entry, void *context, struct error *error) {
    struct entry_draft draft;
    json_t *object = entry_to_json(entry);
    struct entry *copy = record_copy_entry(entry);
    (void)context;
    REQUIRE(jsonl_entry_parse(object, 0, &draft, error) == 0 && entry_equal(entry, &draft.entry) &&
            entry_equal(entry, copy));
    json_decref(object);
    free(copy);
    return 0;
}

static size_t messages_count(const struct buffer *input, size_t step) {
    struct varlink_input held = {0};
    struct error error;
    size_t count = 0;
    int taken = 0;
    for (size_t at = 0; at < input->length && taken == 0; at += step) {
        varlink_input_add(&held, input->data + at,
                          step < input->length - at ? step : input->length - at);
        for (json_t *message; (taken = varlink_input_take(&held, 2000, &message, &error)) > 0;
             count++) {
            /* As the library would read a reply. */
            const json_t *parameters = json_object_get(message, "parameters");
            struct entry *entry;
            entry_from_reply(json_object_get(parameters, "entry"), &entry, &error);
            free(entry);
            json_t *policy = json_incref(json_object_get(parameters, "policy"));
            app_policy_free(app_policy_parse(policy, 0, &error));
            json_decref(message);
        }
    }
    varlink_input_free(&held);
    return count;
}

static void framing_fuzz(const struct buffer *input) {
    REQUIRE(messages_count(input, input->length) == messages_count(input, 1 + input->length % 13));
}

static void import_fuzz(const struct buffer *input) {
    struct lines lines = lines_from_bytes("input", input);
    struct sink sink = {.take = entry_round_trip};
    struct error error;
    const char *format;
    REQUIRE(import_read(&lines, 0, &sink, &format, &error) == 0 ||
            strncmp(error.text, "input:", 6) == 0);
    lines_free(&lines);
}

static void operators_fuzz(const struct buffer *input) {
    struct lines lines = lines_from_bytes("input", input);
    struct operator_table table = {0};
    struct error error;
    REQUIRE(operator_table_read(&table, &lines, &error) == 0 ||
            strncmp(error.text, "input:", 6) == 0);
    if (text_is_utf8(input->data))
        REQUIRE(text_is_utf8(operator_table_find(&table, &(struct pin){0}, input->data).text));
    operator_table_free(&table);
    lines_free(&lines);
}

/* The JSON, a form feed, and the .pins file. */
static void preload_fuzz(const struct buffer *input) {
    const char *mark = memchr(input->data, '\f', input->length);
    struct buffer first = {input->data, mark ? (size_t)(mark - input->data) : input->length};
    struct buffer second = {input->data + first.length + !!mark,
                            input->length - first.length - !!mark};
    struct lines list = lines_from_bytes("input", &first),
                 keys = lines_from_bytes("input", &second);
    struct sink sink = {.take = entry_round_trip};
    struct error error;
    int64_t expiration;
    REQUIRE(chromium_read(&list, &keys, 0, &sink, &expiration, &error) == 0 ||
            strncmp(error.text, "input:", 6) == 0);
    lines_free(&list);
    lines_free(&keys);
}

static void keys_fuzz(const struct buffer *input) {
    struct keys keys = {0};
    struct error error;
    struct pin pin;
    if (keys_parse("input", input, &keys, &error) == 0)
        REQUIRE(pin_from_key(keys.items[0].public_key, &pin, &error) == 0 ||
                error.kind == ERROR_INVALID);
    keys_free(&keys);
}

/* The input is at once the build script, a file of values, and the manifest or the config. */
static void android_read(struct loader *loader, struct xml_element *root) {
    static const char *const types[] = {"bool", "integer", "string", "xml", "raw"};
    struct resource file = {source_set_at(loader, 0), .path = "input"};
    struct manifest manifest = {0};
    struct host host = {.name = "api.site.example"};
    for (size_t i = 0; i < COUNT_OF(types); i++)
        REQUIRE(resource_index_load(loader, types[i]) == 0 &&
                resource_index_add_values(loader, types[i], &file, root) == 0);
    loader->policy->platform.settings[SETTING_CLEARTEXT] = json_object();
    loader->policy->platform.settings[SETTING_ANCHORS] =
        trust_anchors_default(loader, true, "default");
    if (manifest_read(loader, root, &manifest) < 0 && config_read(loader, root, false) >= 0) {
        json_t *policy = policy_for_host(loader->policy, &host);
        struct app_policy *parsed = app_policy_parse(policy, 0, loader->error);
        REQUIRE(parsed);
        app_policy_free(parsed);
    }
    json_decref(manifest.cleartext);
}

static void android_fuzz(const struct buffer *input) {
    struct error error;
    struct android_options options = {json_array(), .confined = true};
    struct loader loader;
    REQUIRE(loader_open(&loader, &options, &error) == 0 &&
            layout_find(&loader, FIXTURES "/config/apps/app") == 0);
    loader.path = loader.gradle_path = "input";
    loader.policy->debuggable = input->length % 2;
    struct xml_element *root = xml_parse("input", input, &error);
    if (gradle_parse("input", input, &loader.gradle, &error) == 0 &&
        source_sets_load(&loader, NULL) == 0 && root)
        android_read(&loader, root);
    json_decref(options.user_anchors);
    loader_close(&loader);
    xml_free(root);
}

/* A small sound index on the heap, where a read past its end is seen. The hash keys are all 0. */
static struct buffer index_image(void) {
    static const char *const hosts[] = {"example", "site.example", "api.site.example"};
    struct buffer image = {0};
    struct index_slot slots[8] = {{0}};
    struct pin pin = {{0}};
    buffer_append(&image, &(struct index_header){.layout = INDEX_LAYOUT, .slot_count = 8},
                  sizeof(struct index_header));
    buffer_append(&image, slots, sizeof(slots));
    for (size_t i = 0; i < COUNT_OF(hosts); i++) {
        slots[i].position = (uint32_t)(image.length / RECORD_ALIGNMENT);
        records_append(&image, &(struct entry){.host = hosts[i],
                                               .partition = i == SOURCE_NOTED ? "p" : "",
                                               .report_uri = "",
                                               .pins = &pin,
                                               .pin_count = 1,
                                               .expiration_date = DATE_NEVER,
                                               .source_id = 1,
                                               .source = (enum source)i,
                                               .include_subdomains = true});
    }
    memcpy(image.data + sizeof(struct index_header), slots, sizeof(slots));
    return image;
}

/* The input is laid over the slot count, and then the slots and records. */
static void index_fuzz(const struct buffer *input) {
    struct buffer image = index_image();
    char *memory = memcpy(malloc(image.length), image.data, image.length);
    for (size_t i = 0; i < input->length && sizeof(struct index_header) + i <= image.length; i++) {
        char *byte = memory + (i ? sizeof(struct index_header) + i - 1
                                 : offsetof(struct index_header, slot_count));
        *byte = (char)(*byte ^ input->data[i]);
    }
    struct index index;
    struct match match;
    struct host host = {.name = "api.site.example", .length = 16};
    if (index_open(&index, memory, image.length) &&
        match_find(&index, &host, "p", 0, &match) == 0) {
        const struct entry *entry = match_applied(&match);
        REQUIRE(!entry || host_is_within(host.name, entry->host));
        json_decref(entry_to_json(entry));
        match_free(&match);
    }
    free(memory);
    buffer_free(&image);
}

/* The input is laid over the file's header, and then the slots and records. Damage must be seen. */
static void published_fuzz(const struct buffer *input) {
    struct buffer image = index_image();
    struct published_header header = {.part = PUBLISHED_ADMIN,
                                      .size = sizeof(header) + image.length};
    char *file = malloc(header.size);
    memcpy(mempcpy(file, &header, sizeof(header)), image.data, image.length);
    ((struct published_header *)file)->checksum = checksum_of_file(file, header.size);
    size_t changed = 0;
    for (size_t i = 0, at = 0; i < input->length && at < header.size; i++, at++) {
        file[at] = (char)(file[at] ^ input->data[i]);
        changed += input->data[i] != 0;
        at += i == sizeof(header) + 8 ? sizeof(struct index_header) - 9 : 0;
    }
    struct published_view view;
    bool opened = published_open(&view, PUBLISHED_ADMIN, file, header.size);
    REQUIRE(changed > 1 || opened == (changed == 0));
    /* Whoever can write the file can mend its checksum, and root's programs read it. */
    ((struct published_header *)file)->checksum = checksum_of_file(file, header.size);
    struct match match;
    struct host host = {.name = "api.site.example", .length = 16};
    json_t *domains = json_pack("{s:b}", "site.example", 1), *hosts = json_array();
    if (published_open(&view, PUBLISHED_ADMIN, file, header.size)) {
        REQUIRE(match_find(&view.index, &host, NULL, 0, &match) == 0 && !match.best[SOURCE_NOTED]);
        REQUIRE(match_hosts_under(&view.index, domains, NULL, hosts) == 0);
        chain_ends_at(&(struct chain){1}, view.bypass, view.bypass_count);
        match_free(&match);
    }
    json_decref(domains);
    json_decref(hosts);
    free(file);
    buffer_free(&image);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct {
        const char *name;
        fuzz_target *run;
    } targets[] = {{"header", header_fuzz},       {"host", host_fuzz},
                   {"framing", framing_fuzz},     {"import", import_fuzz},
                   {"preload", preload_fuzz},     {"keys", keys_fuzz},
                   {"operators", operators_fuzz}, {"android", android_fuzz},
                   {"index", index_fuzz},         {"published", published_fuzz},
                   {"typed", typed_fuzz},         {"wal", wal_fuzz},
                   {"pages", pages_fuzz},         {"rows", rows_fuzz},
                   {"last-good", last_good_fuzz}, {"elf", elf_fuzz},
                   {"session", session_fuzz},     {"class", class_fuzz}};
    const char *wanted = getenv("PINSTORE_FUZZ");
    size_t i = 0;
    while (wanted && i < COUNT_OF(targets) && strcmp(wanted, targets[i].name) != 0)
        i++;
    REQUIRE(wanted && i < COUNT_OF(targets));
    /* Exactly as long as it is, with its NUL. */
    struct buffer input = {calloc(size + 1, 1), size};
    memcpy(input.data, data, size);
    targets[i].run(&input);
    free(input.data);
    return 0;
}
