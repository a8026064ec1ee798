/* The file is: struct head | the preload records | the rest as JSON | padding to 8 bytes. */
#include "daemon/store/last_good.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "common/file_lock.h"
#include "common/policy/saved.h"
#include "common/shared/published.h"
#include "common/varlink.h"
#include "formats/file.h"

#define SUFFIX ".last-good-config"

enum {
    /* Raise it with any change to the file, to struct record or to a saved policy. */
    FORMAT = 1,
};

_Static_assert(INDEX_LAYOUT == 1, "a new struct record makes a new format of this file");

struct head {
    /* Of all that follows it. */
    uint64_t checksum;
    uint64_t format, records_size, json_size;
};

struct path_text {
    char text[PATH_MAX + sizeof(SUFFIX ".new")];
};

static struct path_text path_make(const char *database, const char *ending) {
    struct path_text path;
    snprintf(path.text, sizeof(path.text), "%s" SUFFIX "%s", database, ending);
    return path;
}

static json_t *apps_save(const struct config *config) {
    json_t *apps = json_array();
    for (const struct app *app = config->apps; app; app = app->next) {
        if (json_array_insert_new(apps, 0,
                                  json_pack("{s:s, s:o}", "name", app->name, "policy",
                                            policy_save(app->policy))) < 0) {
            json_decref(apps);
            return NULL;
        }
    }
    return apps;
}

static int text_append(const char *text, size_t size, void *image) {
    return buffer_append(image, text, size) ? 0 : -1;
}

int last_good_pack(struct config *config, struct error *error) {
    struct buffer *image = &config->image;
    struct head head = {.format = FORMAT, .records_size = config->preload.length};
    json_t *rest =
        json_pack("{s:O, s:O, s:O, s:o}", "lists", config->lists, "bypassCas", config->bypass_cas,
                  "warnings", config->warnings, "apps", apps_save(config));
    buffer_append(image, &head, sizeof(head));
    buffer_append(image, config->preload.data, config->preload.length);
    size_t json_start = image->length;
    bool dumped = rest && json_dump_callback(rest, text_append, image, JSON_COMPACT) == 0;
    json_decref(rest);
    head.json_size = image->length - json_start;
    buffer_append(image, &(uint64_t){0}, -image->length % sizeof(uint64_t));
    if (!dumped || image->failed)
        return error_memory(error);
    *(struct head *)image->data = head;
    ((struct head *)image->data)->checksum = checksum_of_file(image->data, image->length);
    return 0;
}

/* Unlike a config file, it may be of any size. Returns 0, or -1 with errno set. */
static int image_read(const char *path, struct buffer *image, int64_t *date) {
    struct stat status;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return -1;
    ssize_t length = fstat(fd, &status);
    *date = length == 0 ? status.st_mtime : 0;
    char chunk[16 << 10];
    while (length >= 0 && (length = read(fd, chunk, sizeof(chunk))) > 0)
        length = buffer_append(image, chunk, (size_t)length) ? length : -1;
    int cause = image->failed ? ENOMEM : errno;
    close(fd);
    errno = cause;
    return length < 0 ? -1 : 0;
}

static bool is_kept(const char *path, const struct buffer *image) {
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return false;
    char chunk[16 << 10];
    size_t done = 0;
    ssize_t length;
    while ((length = read(fd, chunk, sizeof(chunk))) > 0 &&
           (size_t)length <= image->length - done &&
           memcmp(chunk, image->data + done, (size_t)length) == 0)
        done += (size_t)length;
    close(fd);
    return length == 0 && done == image->length;
}

/* A crash leaves the old copy or the new, whole. Returns 0, or an errno. */
static int image_write(const char *path, const char *aside, const struct buffer *image) {
    int fd = open(aside, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return errno;
    int cause = file_write_all(fd, image) && fsync(fd) == 0 && rename(aside, path) == 0 &&
                        file_sync_name(path) == 0
                    ? 0
                    : errno;
    close(fd);
    if (cause)
        unlink(aside);
    return cause;
}

int last_good_keep(const char *database, const struct buffer *image, struct error *error) {
    struct path_text path = path_make(database, ""), aside = path_make(database, ".new");
    unlink(aside.text);
    int cause = is_kept(path.text, image) ? 0 : image_write(path.text, aside.text, image);
    /* An older copy would take back newer pins, or bring back a bypass CA. It also takes room. */
    if (cause && unlink(path.text) == 0) {
        file_sync_name(path.text);
        cause = image_write(path.text, aside.text, image);
    }
    if (!cause)
        return 0;
    return error_set(error, ERROR_STORAGE,
                     "cannot keep a copy of the config in %s: %s; until a reload can, a bad config "
                     "file would %s",
                     path.text, strerror(cause),
                     access(path.text, F_OK) == 0 ? "bring back an older config at the next start"
                                                  : "stop the next start");
}

/* Whether its texts end where its head says, and it is within the limits. */
static bool record_is_sound(const struct record *record) {
    struct entry entry;
    record_view(record, &entry);
    return record->source == SOURCE_PRELOAD && record->partition_length == 0 &&
           record->host_length <= LIMIT_HOST && record->pin_count <= LIMIT_PINS &&
           record->forbidden_count <= LIMIT_PINS &&
           strnlen(entry.host, record->host_length + 1U) == record->host_length &&
           entry.partition[0] == '\0' && entry.report_uri[record->uri_length] == '\0';
}

/* False if they are not a list of sound records. */
static bool records_count(const char *records, size_t size, size_t *count) {
    for (size_t offset = 0; offset < size; ++*count) {
        const struct record *record = (const struct record *)(records + offset);
        if (size - offset < sizeof(*record) || size - offset < record_size(record) ||
            !record_is_sound(record))
            return false;
        offset += record_size(record);
    }
    return true;
}

static bool rest_restore(struct config *config, json_t *rest) {
    struct error ignored;
    const json_t *apps = json_object_get(rest, "apps");
    config->lists = json_incref(json_object_get(rest, "lists"));
    config->bypass_cas = json_incref(json_object_get(rest, "bypassCas"));
    config->warnings = json_incref(json_object_get(rest, "warnings"));
    for (size_t i = 0; i < json_array_size(config->bypass_cas); i++) {
        struct pin *pin = buffer_extend(&config->bypass, sizeof(*pin));
        if (!pin || pin_parse(json_get_text(json_array_get(config->bypass_cas, i), "pin"), pin,
                              &ignored) < 0)
            return false;
    }
    for (size_t i = 0; i < json_array_size(apps); i++) {
        const json_t *saved = json_array_get(apps, i);
        struct app *app = config_add_app(config, json_get_text(saved, "name"));
        if (app)
            app->policy = policy_restore(json_object_get(saved, "policy"));
        if (!app || !app->policy)
            return false;
    }
    return apps && config->lists && config->bypass_cas && config->warnings;
}

static int image_unpack(const struct buffer *image, struct config *config, struct error *error) {
    const struct head *head = (const struct head *)image->data;
    if (image->length < sizeof(*head) || image->length % sizeof(uint64_t) != 0 ||
        head->checksum != checksum_of_file(image->data, image->length))
        return error_invalid(error, "it is damaged");
    size_t size = image->length - sizeof(*head);
    if (head->format != FORMAT || head->records_size > size ||
        head->json_size > size - head->records_size)
        return error_invalid(error, "it is in another version's format");
    const char *records = (const char *)(head + 1);
    if (!records_count(records, (size_t)head->records_size, &config->preload_count))
        return error_invalid(error, "it is damaged");
    json_t *rest = json_loadb(records + head->records_size, (size_t)head->json_size, 0, NULL);
    bool whole = rest && buffer_append(&config->preload, records, (size_t)head->records_size) &&
                 rest_restore(config, rest);
    json_decref(rest);
    /* The checksum has held, so nothing else can have gone wrong. */
    return whole ? 0 : error_memory(error);
}

int last_good_load(const char *database, struct config *config, int64_t *date,
                   struct error *error) {
    struct path_text path = path_make(database, "");
    struct buffer image = {0};
    int result = image_read(path.text, &image, date) < 0
                     ? error_invalid(error, "%s", strerror(errno))
                     : image_unpack(&image, config, error);
    buffer_free(&image);
    return result < 0 ? error_prefix(error, "%s", path.text) : 0;
}
