#include "daemon/store/repair/salvage.h"

#include <stdlib.h>
#include <string.h>

#include "common/date.h"
#include "daemon/store/entry_rows.h"
#include "daemon/store/sqlite/page.h"

enum {
    LARGEST_ROW = LIMIT_HOST + LIMIT_PARTITION + LIMIT_URI + LIMIT_NAMES + LIMIT_PORTS_TEXT +
                  LIMIT_OPERATORS + sizeof(struct pin) * 2 * LIMIT_PINS + 256,
    /* In a record's header: the type of the constant 1, and the first of blobs and texts. */
    TYPE_ONE = 9,
    TYPE_BYTES = 12,
};

static const unsigned char zeros[PAGE_LARGEST_SIZE];

static size_t page_count(const struct salvage *salvage) {
    return salvage->image.length / salvage->page_size;
}

static unsigned char *page_at(const struct salvage *salvage, size_t number) {
    return number >= 1 && number <= page_count(salvage)
               ? (unsigned char *)salvage->image.data + (number - 1) * salvage->page_size
               : NULL;
}

static uint32_t page_size_find(const struct buffer *image, const struct wal *wal) {
    if (wal->header_sound || image->length < FILE_HEADER)
        return wal->page_size;
    uint32_t size = page_get32((const unsigned char *)image->data + FILE_PAGE_SIZE) >> 16;
    size = size == 1 ? PAGE_LARGEST_SIZE : size;
    return page_size_is_valid(size) ? size : PAGE_USUAL_SIZE;
}

/* The last commit among the sound frames that follow on from `owed`. */
static int log_end(struct wal *wal, uint32_t owed, uint32_t *end, struct error *error) {
    struct wal_frame frame = {.sound = true};
    *end = owed < wal->frames ? owed : wal->frames;
    for (uint32_t number = owed + 1; frame.sound && number <= wal->frames; number++) {
        if (wal_read(wal, number, &frame, error) < 0)
            return -1;
        /* The first frame starts from the header's checksum. */
        frame.sound |= number == 1 && frame.current && !wal->header_sound;
        if (frame.sound && frame.commits)
            *end = number;
    }
    return 0;
}

/* From the newest frame back, so that each page is taken from the last one that has it. */
static int frames_apply(struct salvage *salvage, struct wal *wal, uint32_t end, bool *taken,
                        size_t most_pages, struct error *error) {
    for (uint32_t number = end; number >= 1; number--) {
        struct wal_frame frame;
        if (wal_read(wal, number, &frame, error) < 0)
            return -1;
        bool sound = frame.sound || wal_mend(wal, &frame);
        bool placed = frame.current && frame.page >= 1 && frame.page <= most_pages;
        if (placed && taken[frame.page])
            continue;
        salvage->log_lost |= !placed || !sound;
        if (placed && sound) {
            while (page_count(salvage) < frame.page)
                if (!buffer_append(&salvage->image, zeros, salvage->page_size))
                    return error_memory(error);
            memcpy(page_at(salvage, frame.page), frame.content, salvage->page_size);
            taken[frame.page] = true;
        } else if (!buffer_append(&salvage->doubtful, frame.content, salvage->page_size)) {
            return error_memory(error);
        }
    }
    return 0;
}

int salvage_apply_log(struct salvage *salvage, struct wal *wal, uint32_t owed,
                      struct error *error) {
    uint32_t end = 0, size = salvage->page_size = page_size_find(&salvage->image, wal);
    if (!buffer_append(&salvage->image, zeros, size - salvage->image.length % size))
        return error_memory(error);
    if (size == wal->page_size && log_end(wal, owed, &end, error) < 0)
        return -1;
    salvage->log_lost = end < owed || (end == 0 && !wal->header_sound && wal->frames > 0);
    /* The file may have been cut short, so its length says little. This allows for 4 GiB more. */
    size_t most_pages = page_count(salvage) + end + UINT32_MAX / size;
    bool *taken = calloc(most_pages + 1, sizeof(bool));
    int result =
        taken ? frames_apply(salvage, wal, end, taken, most_pages, error) : error_memory(error);
    free(taken);
    return result;
}

/* Returns how much of the payload there is. */
static size_t payload_gather(const struct salvage *salvage, const struct cell *cell,
                             unsigned char out[LARGEST_ROW]) {
    size_t wanted = cell->payload_size < LARGEST_ROW ? (size_t)cell->payload_size : LARGEST_ROW;
    size_t size = cell->local < wanted ? cell->local : wanted;
    memcpy(out, cell->payload, size);
    for (const unsigned char *page = page_at(salvage, cell->overflow); page && size < wanted;
         page = page_at(salvage, page_get32(page))) {
        size_t more =
            wanted - size < salvage->page_size - 4 ? wanted - size : salvage->page_size - 4;
        memcpy(out + size, page + 4, more);
        size += more;
    }
    return size;
}

struct salvaged_field {
    uint64_t type;
    int64_t integer;
    /* Ends with a NUL. */
    const char *bytes;
    size_t size;
};

struct row {
    struct salvaged_field fields[COLUMN_COUNT];
    char space[LARGEST_ROW + COLUMN_COUNT];
};

static uint64_t type_size(uint64_t type) {
    static const unsigned char sizes[TYPE_BYTES] = {0, 1, 2, 3, 4, 6, 8, 8};
    return type < TYPE_BYTES ? sizes[type] : (type - TYPE_BYTES) / 2;
}

/* False unless it has an entry's shape. Fields that run past the end are cut short. */
static bool row_decode(const unsigned char *payload, size_t size, struct row *row) {
    const unsigned char *types = payload, *end = payload + size;
    uint64_t header_size;
    if (!page_get_varint(&types, end, &header_size) || header_size > size)
        return false;
    const unsigned char *types_end = payload + header_size, *at = types_end;
    char *space = row->space;
    for (struct salvaged_field *field = row->fields; field < row->fields + COLUMN_COUNT; field++) {
        *field = (struct salvaged_field){.bytes = space};
        if (!page_get_varint(&types, types_end, &field->type) && field < &row->fields[COLUMN_NAMES])
            return false;
        uint64_t wanted = type_size(field->type), left = (uint64_t)(end - at);
        field->size = (size_t)(wanted < left ? wanted : left);
        uint64_t bits = field->size && *at >= 0x80 ? UINT64_MAX : field->type == TYPE_ONE;
        for (size_t i = 0; i < field->size && i < sizeof(bits); i++)
            bits = bits << 8 | at[i];
        field->integer = (int64_t)bits;
        memcpy(space, at, field->size);
        space += field->size;
        *space++ = '\0';
        at += field->size;
    }
    /* The other tables have a date where an entry has its host. */
    return types == types_end && row->fields[COLUMN_HOST].type >= TYPE_BYTES;
}

static struct entry row_view(const struct salvaged_field *fields) {
    return (struct entry){
        .host = fields[COLUMN_HOST].bytes,
        .partition = fields[COLUMN_PARTITION].bytes,
        .source = (enum source)fields[COLUMN_SOURCE].integer,
        .include_subdomains = fields[COLUMN_INCLUDE_SUBDOMAINS].integer,
        .report_only = fields[COLUMN_REPORT_ONLY].integer,
        .exempt = fields[COLUMN_EXEMPT].integer,
        .recovered = fields[COLUMN_RECOVERED].integer,
        .pins = (const struct pin *)fields[COLUMN_PINS].bytes,
        .pin_count = fields[COLUMN_PINS].size / sizeof(struct pin),
        .forbidden = (const struct pin *)fields[COLUMN_FORBIDDEN_PINS].bytes,
        .forbidden_count = fields[COLUMN_FORBIDDEN_PINS].size / sizeof(struct pin),
        .report_uri = fields[COLUMN_REPORT_URI].bytes,
        .names = fields[COLUMN_NAMES].bytes,
        .ports = fields[COLUMN_PORTS].bytes,
        .operators = fields[COLUMN_OPERATORS].bytes,
        .pin_date = fields[COLUMN_PIN_DATE].integer,
        .expiration_date = fields[COLUMN_EXPIRATION_DATE].type
                               ? fields[COLUMN_EXPIRATION_DATE].integer
                               : DATE_NEVER,
    };
}

/* Deleted rows do not come back: no cell points to them, and freed pages are zeroed. */
int salvage_each(const struct salvage *salvage,
                 int (*visit)(struct entry *entry, bool sound, void *context, struct error *error),
                 void *context, struct error *error) {
    size_t pages = page_count(salvage), size = salvage->page_size;
    size_t last = pages + salvage->doubtful.length / size;
    unsigned char payload[LARGEST_ROW];
    struct row row;
    for (size_t number = 2; number <= last; number++) {
        const unsigned char *bytes =
            number <= pages ? page_at(salvage, number)
                            : (unsigned char *)salvage->doubtful.data + (last - number) * size;
        struct page page = page_view(bytes, salvage->page_size, 0);
        for (uint32_t i = 0; page.leaf && page.table && i < page.cell_count; i++) {
            struct cell cell;
            if (!page_cell(&page, i, &cell) ||
                !row_decode(payload, payload_gather(salvage, &cell, payload), &row))
                continue;
            struct entry entry = row_view(row.fields);
            bool sound = entry_rows_is_sound(&entry, row.fields[COLUMN_CHECKSUM].integer);
            if ((sound || page.known_type) && visit(&entry, sound, context, error) < 0)
                return -1;
        }
    }
    return 0;
}

int salvage_measure(const struct salvage *salvage, uint32_t root, size_t *bad_pages, size_t *rows,
                    struct error *error) {
    bool *seen = calloc(page_count(salvage) + 1, sizeof(bool));
    unsigned char *used = malloc(salvage->page_size);
    struct buffer numbers = {0};
    *bad_pages = *rows = 0;
    buffer_append(&numbers, &root, sizeof(root));
    for (size_t i = 0; seen && used && i < numbers.length / sizeof(root); i++) {
        uint32_t number = ((const uint32_t *)numbers.data)[i];
        const unsigned char *bytes = page_at(salvage, number);
        struct page page = page_view(bytes ? bytes : zeros, salvage->page_size, number);
        struct cell cell;
        if (!bytes || seen[number] || !page.table || !page_map(&page, used)) {
            ++*bad_pages;
            continue;
        }
        seen[number] = true;
        if (page.leaf)
            *rows += page.cell_count;
        else
            buffer_append(&numbers, &page.last_child, sizeof(root));
        for (uint32_t j = 0; !page.leaf && j < page.cell_count && page_cell(&page, j, &cell); j++)
            buffer_append(&numbers, &cell.child, sizeof(root));
    }
    int result = seen && used && !numbers.failed ? 0 : error_memory(error);
    buffer_free(&numbers);
    free(used);
    free(seen);
    return result;
}

void salvage_free(struct salvage *salvage) {
    buffer_free(&salvage->image);
    buffer_free(&salvage->doubtful);
}
