#include "daemon/store/reload.h"

#include "daemon/process/messages.h"
#include "daemon/process/systemd.h"

void reload_print_warnings(const struct config *config) {
    for (size_t i = 0; i < json_array_size(config->warnings); i++)
        message_print("warning: %s", json_string_value(json_array_get(config->warnings, i)));
}

int reload_run(struct ledger *ledger, struct error *error) {
    systemd_notify_reloading();
    int result = ledger_reload(ledger, error) < 0 ? -1 : ledger_commit(ledger, error);
    if (result < 0) {
        message_print("not reloaded, and the earlier config stays: %s", error->text);
    } else {
        reload_print_warnings(ledger->state->config);
        message_print("reloaded %s", ledger->options->config_dir);
    }
    systemd_notify("READY=1");
    return result;
}

static int request_work(struct job *job, struct ledger *ledger) {
    return reload_run(ledger, &job->error);
}

static void request_done(struct job *job) {
    free(job);
}

void reload_request(struct daemon *daemon) {
    struct job *job = malloc(sizeof(*job));
    if (!job) {
        message_print("not reloaded: out of memory");
        return;
    }
    *job = (struct job){.work = request_work, .done = request_done};
    writer_submit(&daemon->writer, job);
}
