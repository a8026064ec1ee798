/* The readers of the daemon's own files. Each input spoils a sound sample. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/app.h"
#include "common/date.h"
#include "common/entry_json.h"
#include "common/shared/published.h"
#include "daemon/store/config_dir.h"
#include "daemon/store/entry_rows.h"
#include "daemon/store/last_good.h"
#include "daemon/store/repair/salvage.h"
#include "daemon/store/sqlite/page.h"
#include "daemon/store/sqlite/stamp.h"
#include "daemon/store/sqlite/wipe.h"
#include "schema/schema.h"
#include "tests/fuzz/fuzz.h"

enum {
    SAMPLE_PAGE_SIZE = 512,
    /* The last few are in the log. */
    SAMPLE_ROWS = 24,
    LOGGED_ROWS = 4,
};

struct sample {
    struct buffer database, log;
};

static void scratch_open(struct sql *sql, const char *name) {
    struct error error;
    *sql = (struct sql){0};
    REQUIRE(sql_open(sql, scratch_path(name), SQL_WRITE, &error) == 0);
    /* It fails if the schema cannot be read. */
    sql_script(sql, "PRAGMA synchronous = OFF", &error);
}

/* Some need overflow pages. */
static void rows_add(struct sql *sql, int first, int end) {
    static const struct pin pins[20];
    struct error error;
    for (int i = first; i < end; i++) {
        char host[32];
        snprintf(host, sizeof(host), "h%d.example", i);
        struct entry entry = {.host = host,
                              .partition = "",
                              .report_uri = "",
                              .pins = pins,
                              .pin_count = i % 7 ? 1 : COUNT_OF(pins),
                              .names = i % 3 ? "" : "CN=Name",
                              .expiration_date = DATE_NEVER,
                              .recovered = i % 5 == 0};
        REQUIRE(entry_rows_put(sql, &entry, &error) == 0);
    }
}

/* With small pages it has every kind, and free ones that hold leavings. */
static const struct sample *sample_get(void) {
    static const char *const setup[] = {
        "PRAGMA page_size = 512; PRAGMA secure_delete = OFF",
        schema_001_initial_sql,
        schema_002_names_and_learning_sql,
        schema_003_shares_and_recovery_sql,
        "INSERT INTO hsts VALUES (hex(zeroblob(900)), 0, '', 0, '')",
        "DELETE FROM hsts WHERE date = 0",
        "UPDATE clock SET trusted_date = 1",
    };
    static struct sample sample;
    struct error error;
    struct sql sql;
    if (sample.database.length > 0)
        return &sample;
    scratch_write("sample", &sample.database);
    scratch_open(&sql, "sample");
    for (size_t i = 0; i < COUNT_OF(setup); i++)
        REQUIRE(sql_script(&sql, setup[i], &error) == 0);
    rows_add(&sql, 0, SAMPLE_ROWS - LOGGED_ROWS);
    REQUIRE(sql_script(&sql, "PRAGMA journal_mode = WAL", &error) == 0 &&
            stamp_renew(&sql, &error) == 0);
    rows_add(&sql, SAMPLE_ROWS - LOGGED_ROWS, SAMPLE_ROWS);
    sql_close(&sql);
    sample = (struct sample){scratch_read("sample"), scratch_read("sample-wal")};
    return &sample;
}

static int sound_count(struct entry *entry, bool sound, void *count, struct error *error) {
    (void)error;
    if (!sound)
        return 0;
    struct entry *copy = record_copy_entry(entry);
    REQUIRE(entry_equal(entry, copy));
    free(copy);
    ++*(size_t *)count;
    return 0;
}

/* Takes the image. Returns how many sound rows it has. */
static size_t salvage_count(struct buffer image, struct wal *wal, uint32_t owed) {
    struct salvage salvage = {.image = image};
    struct error error;
    size_t sound = 0, bad_pages, rows;
    REQUIRE(salvage_apply_log(&salvage, wal, owed, &error) == 0 &&
            salvage_each(&salvage, sound_count, &sound, &error) == 0 &&
            salvage_measure(&salvage, 2, &bad_pages, &rows, &error) == 0);
    salvage_free(&salvage);
    return sound;
}

static int sqlite_replays(const struct sample *sample) {
    struct sql sql;
    int frames = 0;
    scratch_write("log", &sample->database);
    scratch_open(&sql, "log");
    sqlite3_wal_checkpoint_v2(sql.db, NULL, SQLITE_CHECKPOINT_PASSIVE, &frames, NULL);
    sql_close(&sql);
    return frames < 0 ? 0 : frames;
}

/* We must count as SQLite does. Bytes that are left over from the patches cut the log short. */
void wal_fuzz(const struct buffer *input) {
    const struct sample *sample = sample_get();
    struct buffer log = sample_spoil(&sample->log, input), nothing = {0};
    if (input->length % 4)
        log.length -= log.length * (unsigned char)input->data[input->length - 1] / 255;
    scratch_write("log-wal", &log);
    scratch_write("log-receipt", input);
    struct wal wal;
    struct error error;
    uint32_t owed;
    REQUIRE(wal_open(&wal, scratch_path("log-wal"), &error) == 0);
    int verdict = receipt_judge(scratch_path("log-receipt"), "/", &wal, &owed, &error);
    REQUIRE(verdict == 1 || (verdict == 0 && wal.replayed >= owed));
    uint32_t stamp = page_get32((unsigned char *)sample->database.data + FILE_SCHEMA_COOKIE);
    REQUIRE(stamp_suits_log(stamp, &wal, &error) == 1);
    size_t sound = salvage_count(sample_spoil(&sample->database, &nothing), &wal, owed);
    REQUIRE(wal.replayed <
                (sample->log.length - WAL_HEADER) / (WAL_FRAME_HEADER + SAMPLE_PAGE_SIZE) ||
            sound == SAMPLE_ROWS);
    REQUIRE((int)wal.replayed == sqlite_replays(sample));
    wal_close(&wal);
    buffer_free(&log);
}

void rows_fuzz(const struct buffer *input) {
    const struct buffer *sample = &sample_get()->database;
    struct buffer image = sample_spoil(sample, input);
    struct wal no_log = {.fd = -1, .page_size = SAMPLE_PAGE_SIZE};
    bool is_whole = memcmp(image.data, sample->data, image.length) == 0;
    size_t sound = salvage_count(image, &no_log, 0);
    REQUIRE(!is_whole || sound == SAMPLE_ROWS - LOGGED_ROWS);
}

static int row_describe(sqlite3_stmt *row, void *text, struct error *error) {
    (void)error;
    for (int i = 0; i < sqlite3_column_count(row); i++) {
        const void *value = sqlite3_column_blob(row, i);
        buffer_append(text, value ? value : "", (size_t)sqlite3_column_bytes(row, i));
    }
    return 0;
}

/* Empty unless SQLite finds the database sound. */
static struct buffer contents_describe(struct sql *sql) {
    struct buffer text = {0};
    struct error error;
    if (sql_each(sql, "PRAGMA integrity_check(1)", NULL, row_describe, &text, &error) < 0 ||
        text.length == 0 || strcmp(text.data, "ok") != 0 ||
        sql_each(sql, "SELECT * FROM entries", NULL, row_describe, &text, &error) < 0 ||
        sql_each(sql, "SELECT * FROM sqlite_schema", NULL, row_describe, &text, &error) < 0)
        buffer_free(&text);
    return text;
}

/* Wiping what is unused must change nothing that SQLite reads. */
void pages_fuzz(const struct buffer *input) {
    struct buffer image = sample_spoil(&sample_get()->database, input);
    struct error error;
    struct sql sql;
    scratch_write("pages", &image);
    unlink(scratch_path("pages-wal"));
    sql = (struct sql){0};
    if (sql_open(&sql, scratch_path("pages"), SQL_WRITE, &error) == 0) {
        struct buffer before = contents_describe(&sql);
        wipe_unused(&sql, &error);
        struct buffer after = contents_describe(&sql);
        REQUIRE(before.length == 0 || (after.length == before.length &&
                                       memcmp(before.data, after.data, before.length) == 0));
        buffer_free(&before);
        buffer_free(&after);
    }
    sql_close(&sql);
    buffer_free(&image);
}

static void pin_set_show(const char *app, struct entry *entry, void *context) {
    (void)app, (void)context;
    json_decref(entry_to_json(entry));
}

/* As the daemon would. */
static void config_use(const struct config *config) {
    struct host host = {.name = "api.site.example", .length = 16};
    struct error error;
    size_t offset = 0;
    for (const struct record *record; (record = records_next(&config->preload, &offset));) {
        struct entry entry;
        record_view(record, &entry);
        REQUIRE(entry.source == SOURCE_PRELOAD && strlen(entry.host) == record->host_length);
        json_decref(entry_to_json(&entry));
    }
    for (const struct app *app = config->apps; app; app = app->next)
        app_policy_free(app_policy_parse(policy_for_host(app->policy, &host), 0, &error));
    config_each_pin_set(config, NULL, pin_set_show, NULL, &error);
}

/* The checksum is mended, or nothing behind it would be tried. */
void last_good_fuzz(const struct buffer *input) {
    static struct config *sample;
    struct error error;
    int64_t date;
    if (!sample)
        sample = config_load(FIXTURES "/config", 0, &error);
    REQUIRE(sample && sample->image.length > 0);
    struct buffer image = sample_spoil(&sample->image, input);
    *(uint64_t *)image.data = checksum_of_file(image.data, image.length);
    scratch_write("pins.db.last-good-config", &image);
    struct config *config = calloc(1, sizeof(*config));
    if (last_good_load(scratch_path("pins.db"), config, &date, &error) == 0)
        config_use(config);
    else
        REQUIRE(memcmp(image.data, sample->image.data, image.length) != 0);
    config_free(config);
    buffer_free(&image);
}
