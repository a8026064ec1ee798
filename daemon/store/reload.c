#include "daemon/store/reload.h"

#include "common/date.h"
#include "daemon/process/messages.h"
#include "daemon/process/systemd.h"

void reload_print_warnings(const struct config *config) {
    for (size_t i = 0; i < json_array_size(config->warnings); i++)
        message_print("warning: %s", json_string_value(json_array_get(config->warnings, i)));
}

int reload_check(const struct options *options, struct error *error) {
    struct config *config = config_load(options->config_dir, date_now(), error);
    if (!config)
        return -1;
    reload_print_warnings(config);
    config_free(config);
    return 0;
}

int reload_run(struct storage *storage, struct error *error) {
    systemd_notify_reloading();
    int result = transaction_reload(storage, error) < 0 ? -1 : transaction_commit(storage, error);
    if (result < 0) {
        message_print("not reloaded, and the earlier config stays: %s", error->text);
    } else {
        reload_print_warnings(storage->in_force->config);
        message_print("reloaded %s", storage->options->config_dir);
    }
    systemd_notify("READY=1");
    return result;
}

static int request_work(struct job *job, struct storage *storage) {
    return reload_run(storage, &job->error);
}

static void request_done(struct job *job) {
    free(job);
}

void reload_request(struct writer *writer) {
    struct job *job = malloc(sizeof(*job));
    if (!job) {
        message_print("not reloaded: out of memory");
        return;
    }
    *job = (struct job){.work = request_work, .done = request_done};
    writer_submit(writer, job);
}
