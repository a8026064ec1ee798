#include "daemon/store/reload.h"

#include "common/date.h"
#include "daemon/process/messages.h"
#include "daemon/process/systemd.h"
#include "daemon/store/config_dir.h"
#include "daemon/store/last_good.h"

static void warnings_print(const struct config *config) {
    if (*config->fault.text)
        message_print("warning: %s", config->fault.text);
    for (size_t i = 0; i < json_array_size(config->warnings); i++)
        message_print("warning: %s", json_string_value(json_array_get(config->warnings, i)));
}

/* The lock is that of in_force, or NULL before any call is served. */
static void config_keep(struct config *config, const char *database, pthread_mutex_t *lock) {
    struct error error;
    bool failed = config->image.length > 0 && last_good_keep(database, &config->image, &error) < 0;
    buffer_free(&config->image);
    if (!failed)
        return;
    if (lock)
        pthread_mutex_lock(lock);
    json_array_append_new(config->warnings, json_string(error.text));
    if (lock)
        pthread_mutex_unlock(lock);
}

void reload_settle(struct config *config) {
    config_keep(config, config->database, NULL);
    warnings_print(config);
}

int reload_check(const struct options *options, struct error *error) {
    struct config *config = config_load(options->config_dir, date_now(), error);
    if (!config)
        return -1;
    warnings_print(config);
    config_free(config);
    return 0;
}

int reload_run(struct storage *storage, struct error *error) {
    systemd_notify_reloading();
    struct in_force *in_force = storage->in_force;
    int result = transaction_reload(storage, error) < 0 ? -1 : transaction_commit(storage, error);
    /* Only a new config has an image. One that could not be published is in force even so. */
    if (result == 0 || in_force->config->image.length > 0) {
        config_keep(in_force->config, storage->options->database, &in_force->lock);
    } else {
        pthread_mutex_lock(&in_force->lock);
        error_set(&in_force->config->fault, error->kind,
                  "not reloaded, and the earlier config stays in force: %s", error->text);
        pthread_mutex_unlock(&in_force->lock);
    }
    if (result < 0) {
        message_print("not reloaded, and the earlier config stays: %s", error->text);
    } else {
        warnings_print(in_force->config);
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
