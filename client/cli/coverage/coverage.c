#include "client/cli/coverage/coverage.h"

#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "client/cli/output.h"
#include "common/text.h"
#include "common/varlink.h"

enum {
    NAMES_SHOWN = 6,
};

struct coverage_walk {
    struct machine machine;
    /* Each line, by a key that sorts as the lines should. */
    json_t *lines;
};

json_t *coverage_line_new(const char *program, const char *path, const char *unit,
                          const struct finding *finding) {
    char reason[sizeof(finding->reason)];
    return json_pack("{s:s, s:s, s:s?, s:[], s:s, s:s, s:s?}", "program", program, "path", path,
                     "unit", *unit ? unit : NULL, "pids", "state",
                     coverage_state_name(finding->state), "reason",
                     text_escape(reason, sizeof(reason), finding->reason), "dropIn",
                     *finding->drop_in && text_ends_with(unit, ".service") ? finding->drop_in
                                                                           : NULL);
}

/* postfix's keeper of TLS sessions links OpenSSL and enters a chroot, but makes no connection. */
static bool is_idle_helper(const struct process *process) {
    return fnmatch("*/postfix/*tlsmgr", process->path, 0) == 0 && !process->adapter &&
           !process->troubles;
}

static void process_add(const struct process *process, void *context) {
    struct coverage_walk *gathering = context;
    struct finding finding;
    char key[3 * PATH_MAX];
    if (is_idle_helper(process))
        return;
    finding_for_process(&finding, &gathering->machine, process);
    snprintf(key, sizeof(key), "%s\n%s\n%s\n%s", process->unit, process->name, process->path,
             finding.reason);
    if (!json_object_get(gathering->lines, key))
        json_object_set_new_nocheck(gathering->lines, key,
                                    coverage_line_new(process->name, process->path, process->unit,
                                                      &finding));
    json_t *line = json_object_get(gathering->lines, key);
    json_array_append_new(json_object_get(line, "pids"), json_integer(process->pid));
    if (process->is_user_service)
        json_object_set_new(line, "userUnit", json_true());
}

static int key_compare(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static json_t *values_sort(json_t *object) {
    const char **keys = calloc(json_object_size(object) + 1, sizeof(*keys));
    size_t count = 0;
    if (!keys)
        return NULL;
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        keys[count++] = json_object_iter_key(at);
    qsort(keys, count, sizeof(*keys), key_compare);
    json_t *values = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append(values, json_object_get(object, keys[i]));
    free(keys);
    return values;
}

struct coverage coverage_take(const json_t *routes) {
    static struct coverage_walk gathering;
    machine_look(&gathering.machine, routes);
    gathering.lines = json_object();
    struct coverage coverage = {.closed = processes_each(process_add, &gathering)};
    coverage.lines = values_sort(gathering.lines);
    json_decref(gathering.lines);
    return coverage;
}

bool coverage_line_is(const json_t *line, enum coverage_state state) {
    return strcmp(json_get_text(line, "state"), coverage_state_name(state)) == 0;
}

static long long count_in(const struct coverage *coverage, enum coverage_state state) {
    long long count = 0;
    for (size_t i = 0; i < json_array_size(coverage->lines); i++)
        count += coverage_line_is(json_array_get(coverage->lines, i), state);
    return count;
}

json_t *coverage_counts(const struct coverage *coverage) {
    json_t *counts = json_object();
    for (enum coverage_state state = 0; state < STATE_COUNT; state++)
        json_object_set_new(counts, coverage_state_name(state),
                            json_integer(count_in(coverage, state)));
    json_object_set_new(counts, "unseen", json_integer((json_int_t)coverage->closed));
    return counts;
}

struct coverage_text coverage_names(const struct coverage *coverage, enum coverage_state state) {
    struct coverage_text out = {""};
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(coverage->lines) && count <= NAMES_SHOWN; i++) {
        const json_t *line = json_array_get(coverage->lines, i);
        size_t length = strlen(out.text);
        if (!coverage_line_is(line, state))
            continue;
        snprintf(out.text + length, sizeof(out.text) - length, "%s%s", count ? ", " : "",
                 count < NAMES_SHOWN ? json_get_text(line, "program") : "and more");
        count++;
    }
    return out;
}

void coverage_summarize(const struct coverage *coverage) {
    output_field("programs", "%lld guarded; pinstore coverage lists each",
                 count_in(coverage, STATE_GUARDED));
    for (enum coverage_state state = STATE_GUARDED + 1; state < STATE_COUNT; state++)
        if (count_in(coverage, state) > 0)
            output_field("", "%lld %s: %s", count_in(coverage, state), coverage_state_name(state),
                         coverage_names(coverage, state).text);
    if (coverage->closed > 0)
        output_field("", "%zu %s closed to this account", coverage->closed,
                     plural((long long)coverage->closed, "process is", "processes are"));
}
