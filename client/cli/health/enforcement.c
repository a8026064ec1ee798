#include "client/cli/health/enforcement.h"

#include "client/cli/machine/setup.h"
#include "client/cli/output.h"

static void store_faults_add(const json_t *status, json_t *faults) {
    const json_t *lists = json_object_get(status, "preloadLists");
    json_array_extend(faults, json_object_get(status, "faults"));
    if (json_get_string(status, "pauseUntil"))
        json_array_append_new(faults, json_sprintf("the pins are paused until %s",
                                                   json_get_text(status, "pauseUntil")));
    for (size_t i = 0; i < json_array_size(lists); i++)
        if (json_get_flag(json_array_get(lists, i), "stale"))
            json_array_append_new(faults,
                                  json_sprintf("the preload list %s is stale; replace it",
                                               json_get_text(json_array_get(lists, i), "file")));
}

static void unwatched_remark(const json_t *lists) {
    for (size_t i = 0; i < json_array_size(lists); i++)
        if (json_is_false(json_object_get(json_array_get(lists, i), "own")))
            output_remark("%s is taken for a browser's list, so only its entries with ports are "
                          "asked",
                          json_get_text(json_array_get(lists, i), "file"));
}

static void machine_faults_add(json_t *faults) {
    json_t *routes = survey_routes(), *found = survey_faults(routes);
    json_array_extend(faults, found);
    json_decref(found);
    json_decref(routes);
}

int enforcement_check(struct cli *cli) {
    json_t *status = link_call(&cli->store->link, "Status", json_object(), &cli->error);
    if (!status)
        return -1;
    json_t *faults = json_array();
    unwatched_remark(json_object_get(status, "preloadLists"));
    store_faults_add(status, faults);
    if (cli_store_is_systems(cli))
        machine_faults_add(faults);
    for (size_t i = 0; i < json_array_size(faults); i++)
        output_remark("not fully guarded: %s", json_string_value(json_array_get(faults, i)));
    int count = faults ? (int)json_array_size(faults) : error_memory(&cli->error);
    json_decref(faults);
    json_decref(status);
    return count;
}
