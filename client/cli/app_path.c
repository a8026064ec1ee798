#include "client/cli/app_path.h"

#include <string.h>

#include "client/cli/output.h"
#include "common/date.h"
#include "common/text.h"
#include "formats/android/android.h"
#include "formats/file.h"

bool app_is_path(const char *app) {
    return strchr(app, '/') || text_ends_with(app, ".xml") || app[0] == '.';
}

bool app_falls_back_to_path(const char *app) {
    if (!file_exists(app))
        return false;
    output_remark("reading ./%s, since no daemon has an app of that name", app);
    return true;
}

struct policy *app_path_load(struct cli *cli, const char *path, json_t *warnings) {
    const char *target = cli->option[OPTION_TARGET_API];
    int64_t api = 0;
    if (target && (!text_to_number(target, INT_MAX, &api) || api == 0)) {
        error_invalid(&cli->error, "the target API \"%.20s\" is not a number from 1", target);
        return NULL;
    }
    struct android_options options = {.user_anchors = json_array(),
                                      .warnings = warnings,
                                      .now = date_now(),
                                      .debuggable = cli->option[OPTION_DEBUGGABLE],
                                      .target_api = (int)api,
                                      .variant = cli->option[OPTION_VARIANT]};
    struct policy *policy = android_load(path, &options, &cli->error);
    json_decref(options.user_anchors);
    return policy;
}

int app_refuse_build_options(struct cli *cli) {
    if (!cli->option[OPTION_DEBUGGABLE] && !cli->option[OPTION_TARGET_API] &&
        !cli->option[OPTION_VARIANT])
        return 0;
    return error_invalid(&cli->error, "--variant, --debuggable and --target-api go with a path; "
                                      "the daemon reads them from the app's folder");
}
