#include "daemon/reports/reporter.h"

#include <string.h>

#include "common/date.h"

enum {
    /* So that one slow collector does not take every slot. */
    SLOTS_PER_DESTINATION = 2,
    RETRY_ROUND_SECONDS = 5,
};

/* The report that a slot has in hand, as the round sees it; or NULL. */
static const struct delivery *slot_delivery(const struct slot *slot) {
    if (slot->picked.id)
        return &slot->picked;
    return slot->round_state == SLOT_SENDING ? &slot->post.delivery : NULL;
}

struct pick {
    struct reporter *reporter;
    struct sql *sql;
};

static int due_visit(sqlite3_stmt *row, void *context, struct error *error) {
    const struct pick *pick = context;
    int64_t id = sqlite3_column_int64(row, 0);
    struct slot *vacant = NULL;
    int to_destination = 0;
    for (size_t i = 0; i < REPORTER_SLOTS; i++) {
        const struct delivery *delivery = slot_delivery(&pick->reporter->slots[i]);
        if (!delivery)
            vacant = &pick->reporter->slots[i];
        else if (delivery->id == id ||
                 (strcmp(delivery->report.destination, sql_column_text(row, 1)) == 0 &&
                  ++to_destination == SLOTS_PER_DESTINATION))
            return 0;
    }
    if (!vacant)
        return 1;
    /* Read here, since the loop must not wait for the disk. */
    if (!pick->reporter->roots) {
        pick->reporter->roots = X509_STORE_new();
        if (!pick->reporter->roots || !X509_STORE_set_default_paths(pick->reporter->roots))
            return error_memory(error);
    }
    vacant->picked.id = id;
    return outbox_load(pick->sql, &vacant->picked, error);
}

static int round_work(struct job *job, struct storage *storage) {
    struct reporter *reporter = (struct reporter *)job;
    struct pick pick = {reporter, transaction_begin(storage, &job->error)};
    int64_t now = date_now();
    if (!pick.sql)
        return -1;
    for (size_t i = 0; i < REPORTER_SLOTS; i++)
        if (reporter->slots[i].round_state == SLOT_FINISHED &&
            outbox_settle(pick.sql, &reporter->slots[i].post.delivery, now, &job->error) < 0)
            return -1;
    if (outbox_each_due(pick.sql, now, due_visit, &pick, &job->error) < 0)
        return -1;
    return outbox_next_date(pick.sql, now, &reporter->next_date, &job->error);
}

static void slot_finish(struct slot *slot, CURLcode code) {
    if (slot->post.curl)
        curl_multi_remove_handle(slot->reporter->http.multi, slot->post.curl);
    report_post_finish(&slot->post, code);
    slot->state = SLOT_FINISHED;
    reporter_wake(slot->reporter);
}

static void on_transfer_finished(CURL *curl, CURLcode code) {
    char *slot = NULL;
    curl_easy_getinfo(curl, CURLINFO_PRIVATE, &slot);
    slot_finish((struct slot *)slot, code);
}

static void slot_send(struct slot *slot) {
    slot->post.delivery = slot->picked;
    slot->post.roots = slot->reporter->roots;
    slot->picked = (struct delivery){0};
    slot->state = SLOT_SENDING;
    if (!report_post_prepare(&slot->post) ||
        curl_multi_add_handle(slot->reporter->http.multi, slot->post.curl) != CURLM_OK)
        slot_finish(slot, CURLE_FAILED_INIT);
}

static void on_timer(uv_timer_t *timer) {
    reporter_wake(timer->data);
}

static void round_done(struct job *job) {
    struct reporter *reporter = (struct reporter *)job;
    for (size_t i = 0; i < REPORTER_SLOTS; i++) {
        struct slot *slot = &reporter->slots[i];
        /* A result that could not be stored keeps its slot, or the report would go again.
         */
        if (!job->failed && slot->round_state == SLOT_FINISHED) {
            delivery_free(&slot->post.delivery);
            slot->state = SLOT_FREE;
        }
        if (slot->picked.id && !job->failed && !writer_is_stopping(reporter->writer))
            slot_send(slot);
        delivery_free(&slot->picked);
    }
    reporter->in_round = false;
    int64_t seconds = job->failed ? RETRY_ROUND_SECONDS : reporter->next_date - date_now();
    if (reporter->wanted && !job->failed)
        reporter_wake(reporter);
    else if (job->failed || reporter->next_date)
        uv_timer_start(&reporter->timer, on_timer, seconds > 0 ? (uint64_t)seconds * 1000 : 100, 0);
}

static void round_start(struct reporter *reporter) {
    for (size_t i = 0; i < REPORTER_SLOTS; i++)
        reporter->slots[i].round_state = reporter->slots[i].state;
    reporter->in_round = true;
    reporter->wanted = false;
    writer_submit(reporter->writer, &reporter->round);
}

void reporter_wake(struct reporter *reporter) {
    reporter->wanted = reporter->enabled;
    if (reporter->wanted && !reporter->in_round && !writer_is_stopping(reporter->writer))
        round_start(reporter);
}

int reporter_start(struct reporter *reporter, uv_loop_t *loop, struct writer *writer,
                   const struct options *options, struct in_force *in_force, struct error *error) {
    *reporter = (struct reporter){.round = {.work = round_work, .done = round_done},
                                  .writer = writer,
                                  .enabled = !options->no_reports};
    for (size_t i = 0; i < REPORTER_SLOTS; i++)
        reporter->slots[i] =
            (struct slot){.post = {.options = options, .in_force = in_force}, .reporter = reporter};
    uv_timer_init(loop, &reporter->timer);
    reporter->timer.data = reporter;
    if (http_client_start(&reporter->http, loop, on_transfer_finished, error) < 0)
        return -1;
    reporter_wake(reporter);
    return 0;
}

void reporter_stop(struct reporter *reporter) {
    for (size_t i = 0; i < REPORTER_SLOTS; i++) {
        struct slot *slot = &reporter->slots[i];
        if (slot->state == SLOT_SENDING)
            slot_finish(slot, CURLE_ABORTED_BY_CALLBACK);
        delivery_free(&slot->post.delivery);
    }
    http_client_stop(&reporter->http);
    X509_STORE_free(reporter->roots);
}
