#include "daemon/store/sqlite/wipe.h"

#include <stdlib.h>
#include <string.h>

#include "common/buffer.h"
#include "daemon/store/sqlite/page.h"

enum page_role {
    ROLE_TREE,
    ROLE_OVERFLOW,
    ROLE_FREELIST,
    ROLE_FREE,
};

struct visit {
    uint32_t number;
    enum page_role role;
    /* For an overflow page, the bytes of payload from here on. */
    uint64_t left;
};

struct wipe {
    sqlite3_file *file;
    uint32_t page_size, usable, page_count;
    /* An array of struct visit. */
    struct buffer visits;
    unsigned char bytes[PAGE_LARGEST_SIZE], used[PAGE_LARGEST_SIZE];
};

static void visit_add(struct wipe *wipe, uint32_t number, enum page_role role, uint64_t left) {
    if (number)
        buffer_append(&wipe->visits, &(struct visit){number, role, left}, sizeof(struct visit));
}

static int file_failed(int code, struct error *error) {
    return error_set(error, ERROR_STORAGE, "%s", sqlite3_errstr(code));
}

static int page_malformed(uint32_t number, struct error *error) {
    return error_set(error, ERROR_STORAGE, "page %u is damaged; see pinstored --repair", number);
}

static bool tree_map(struct wipe *wipe, uint32_t number) {
    struct page page = page_view(wipe->bytes, wipe->usable, number);
    struct cell cell;
    if (!page_map(&page, wipe->used))
        return false;
    visit_add(wipe, page.last_child, ROLE_TREE, 0);
    for (uint32_t i = 0; i < page.cell_count && page_cell(&page, i, &cell); i++) {
        visit_add(wipe, cell.child, ROLE_TREE, 0);
        visit_add(wipe, cell.overflow, ROLE_OVERFLOW, cell.payload_size - cell.local);
    }
    if (number == 1)
        visit_add(wipe, page_get32(wipe->bytes + FILE_FREELIST), ROLE_FREELIST, 0);
    return true;
}

/* Marks the bytes in use, and adds the pages that this one points to. */
static bool page_survey(struct wipe *wipe, const struct visit *visit) {
    uint64_t length = 0;
    if (visit->role == ROLE_TREE)
        return tree_map(wipe, visit->number);
    if (visit->role == ROLE_OVERFLOW) {
        length = 4 + visit->left;
        if (length > wipe->usable) {
            visit_add(wipe, page_get32(wipe->bytes), ROLE_OVERFLOW, length - wipe->usable);
            length = wipe->usable;
        }
    } else if (visit->role == ROLE_FREELIST) {
        length = 8 + 4 * (uint64_t)page_get32(wipe->bytes + 4);
        if (length > wipe->usable)
            return false;
        visit_add(wipe, page_get32(wipe->bytes), ROLE_FREELIST, 0);
        for (size_t at = 8; at < length; at += 4)
            visit_add(wipe, page_get32(wipe->bytes + at), ROLE_FREE, 0);
    }
    memset(wipe->used, 0, wipe->usable);
    memset(wipe->used, 1, (size_t)length);
    return true;
}

/* Returns whether the page held leavings, which are now gone from the copy in `bytes`. */
static int page_clean(struct wipe *wipe, const struct visit *visit, struct error *error) {
    int code = wipe->file->pMethods->xRead(wipe->file, wipe->bytes, (int)wipe->page_size,
                                           (int64_t)(visit->number - 1) * wipe->page_size);
    if (code != SQLITE_OK)
        return file_failed(code, error);
    if (visit->number == 1)
        wipe->usable = wipe->page_size - wipe->bytes[FILE_RESERVED];
    if (!page_survey(wipe, visit))
        return page_malformed(visit->number, error);
    unsigned leavings = 0;
    for (size_t i = 0; i < wipe->usable; i++) {
        unsigned char kept = wipe->used[i] ? wipe->bytes[i] : 0;
        leavings |= kept ^ wipe->bytes[i];
        wipe->bytes[i] = kept;
    }
    return leavings != 0;
}

/* Nothing is written until the whole file has been understood, with no page reached twice. */
static int pages_survey(struct wipe *wipe, struct buffer *dirty, struct error *error) {
    bool *seen = calloc((size_t)wipe->page_count + 1, sizeof(bool));
    int result = seen ? 0 : error_memory(error);
    for (size_t at = 0; result >= 0 && at < wipe->visits.length; at += sizeof(struct visit)) {
        struct visit visit = *(struct visit *)(wipe->visits.data + at);
        if (visit.number > wipe->page_count || seen[visit.number]) {
            result = page_malformed(visit.number, error);
            break;
        }
        seen[visit.number] = true;
        result = page_clean(wipe, &visit, error);
        if (result > 0)
            buffer_append(dirty, &visit, sizeof(visit));
    }
    free(seen);
    if (result < 0)
        return -1;
    return wipe->visits.failed || dirty->failed ? error_memory(error) : 0;
}

static int pages_write(struct wipe *wipe, const struct buffer *dirty, struct error *error) {
    int code = SQLITE_OK;
    for (size_t at = 0; code == SQLITE_OK && at < dirty->length; at += sizeof(struct visit)) {
        const struct visit *visit = (const struct visit *)(dirty->data + at);
        if (page_clean(wipe, visit, error) < 0)
            return -1;
        code = wipe->file->pMethods->xWrite(wipe->file, wipe->bytes, (int)wipe->page_size,
                                            (int64_t)(visit->number - 1) * wipe->page_size);
    }
    /* Even if nothing was written: an earlier try may have failed at its sync. */
    if (code == SQLITE_OK)
        code = wipe->file->pMethods->xSync(wipe->file, SQLITE_SYNC_NORMAL);
    return code == SQLITE_OK ? 0 : file_failed(code, error);
}

static int root_visit(sqlite3_stmt *row, void *wipe, struct error *error) {
    (void)error;
    visit_add(wipe, (uint32_t)sqlite3_column_int64(row, 0), ROLE_TREE, 0);
    return 0;
}

static int file_wipe(struct wipe *wipe, struct sql *sql, struct buffer *dirty,
                     struct error *error) {
    int64_t page_size, page_count;
    visit_add(wipe, 1, ROLE_TREE, 0);
    if (sql_integer(sql, "PRAGMA page_size", NULL, &page_size, error) < 0 ||
        sql_integer(sql, "PRAGMA page_count", NULL, &page_count, error) < 0 ||
        sql_each(sql, "SELECT rootpage FROM sqlite_schema", NULL, root_visit, wipe, error) < 0)
        return -1;
    wipe->page_size = (uint32_t)page_size;
    wipe->page_count = (uint32_t)page_count;
    /* SQLite's own handle, since closing another would drop its locks. */
    sqlite3_file_control(sql->db, "main", SQLITE_FCNTL_FILE_POINTER, &wipe->file);
    return pages_survey(wipe, dirty, error) < 0 ? -1 : pages_write(wipe, dirty, error);
}

int wipe_unused(struct sql *sql, struct error *error) {
    struct wipe *wipe = calloc(1, sizeof(*wipe));
    struct buffer dirty = {0};
    if (!wipe)
        return error_memory(error);
    int result = file_wipe(wipe, sql, &dirty, error);
    /* Or else SQLite would write the leavings back from its cache. */
    sqlite3_db_release_memory(sql->db);
    buffer_free(&dirty);
    buffer_free(&wipe->visits);
    free(wipe);
    return result;
}
