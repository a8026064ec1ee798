/* The index and the matching on it, against a plain list. */
#include <stdio.h>

#include "common/shared/match.h"
#include "daemon/store/shared/index_writer.h"
#include "test.h"

enum {
    NAMES = 120,
    PARTITIONS = 3,
    NOW = 1000,
};

static const char *const partitions[PARTITIONS] = {"", "p", "q"};
static char names[NAMES][16];
/* An entry with no host is absent. */
static struct entry model[NAMES][SOURCE_NOTED + 1][PARTITIONS];
static const struct pin pins[3];

/* A tree: a, b, c, a.a, b.a and so on, four labels deep. */
static void names_make(void) {
    for (int i = 0; i < NAMES; i++) {
        char parent[12] = "";
        if (i >= 3)
            snprintf(parent, sizeof(parent), ".%.8s", names[i / 3 - 1]);
        snprintf(names[i], sizeof(names[i]), "%c%s", 'a' + i % 3, parent);
    }
}

static const struct entry *model_best(const char *host, enum source source, int partition) {
    const struct entry *best = NULL;
    for (int i = 0; i < NAMES; i++) {
        const struct entry *entry = &model[i][source][source == SOURCE_NOTED ? partition : 0];
        if (entry->host && entry->expiration_date > NOW &&
            (entry->include_subdomains ? host_is_within(host, entry->host)
                                       : strcmp(host, entry->host) == 0) &&
            (!best || strlen(entry->host) > strlen(best->host)))
            best = entry;
    }
    return best;
}

static void change_make(struct index_writer *entries, uint64_t *seed) {
    uint32_t name = chance(seed, NAMES);
    enum source source = (enum source)chance(seed, 3);
    uint32_t partition = source == SOURCE_NOTED ? chance(seed, PARTITIONS) : 0;
    struct entry *entry = &model[name][source][partition];
    bool present = entry->host;
    if (present && chance(seed, 2)) {
        index_writer_remove(entries, index_writer_find(entries, entry));
        entry->host = NULL;
        return;
    }
    *entry = (struct entry){.host = names[name],
                            .partition = partitions[partition],
                            .report_uri = "",
                            .pins = pins,
                            .source = source,
                            .source_id = 1};
    entry->pin_count = 1 + chance(seed, 3);
    entry->pin_date = chance(seed, NOW);
    entry->expiration_date = NOW - 1 + chance(seed, 5);
    entry->include_subdomains = chance(seed, 2);
    struct buffer record = {0};
    assert_true(records_append(&record, entry) && index_writer_has_room(entries, 1, record.length));
    assert_int_equal(index_writer_put(entries, (struct record *)record.data), !present);
    buffer_free(&record);
}

static void match_compare(const struct index_writer *entries, const char *name, int partition) {
    struct host host;
    struct match match;
    struct error error;
    assert_int_equal(host_canonicalize(name, &host, &error), 0);
    assert_int_equal(match_find(&entries->index, &host, partitions[partition], NOW, &match), 0);
    const struct entry *first = NULL;
    for (enum source source = SOURCE_ADMIN; source <= SOURCE_NOTED; source++) {
        const struct entry *expected = model_best(name, source, partition);
        assert_true(expected ? match.best[source] && entry_equal(expected, match.best[source])
                             : !match.best[source]);
        first = first ? first : match.best[source];
    }
    assert_ptr_equal(match_enforced(&match), first);
    match_free(&match);
}

/* With keys of 0 every name collides, which tries removal from one long run of slots. */
static void model_run(bool colliding) {
    struct index_writer entries;
    struct error error;
    uint64_t seed = 42;
    names_make();
    memset(model, 0, sizeof(model));
    assert_int_equal(index_writer_create(&entries, 600, 1 << 20, NULL, &error), 0);
    if (colliding)
        memset(((struct index_header *)entries.memory)->host_keys, 0,
               sizeof(entries.index.header->host_keys));
    for (int step = 0; step < 10000; step++) {
        change_make(&entries, &seed);
        const char *name = names[chance(&seed, NAMES)];
        match_compare(&entries, name, (int)chance(&seed, PARTITIONS));
    }
    size_t walked = 0, offset = 0;
    while (index_writer_next(&entries, &offset))
        walked++;
    assert_int_equal(walked, entries.count);
    index_writer_destroy(&entries);
}

TEST(matching_agrees_with_a_model) {
    model_run(false);
}

TEST(matching_agrees_when_hashes_collide) {
    model_run(true);
}

TEST(a_read_holds_only_if_nothing_happened_meanwhile) {
    struct index_writer entries;
    struct error error;
    assert_int_equal(index_writer_create(&entries, 0, 0, NULL, &error), 0);
    uint32_t before = index_read_begin(&entries.index);
    assert_true(index_read_holds(&entries.index, before));
    index_writer_change_begin(&entries);
    assert_false(index_read_holds(&entries.index, index_read_begin(&entries.index)));
    index_writer_change_end(&entries);
    assert_false(index_read_holds(&entries.index, before));
    index_writer_retire(&entries);
    assert_false(index_read_holds(&entries.index, index_read_begin(&entries.index)));
    index_writer_destroy(&entries);
}

/* Released clients read these offsets. A change here needs a new INDEX_LAYOUT. */
TEST(the_layout_is_that_of_its_number) {
    assert_int_equal(INDEX_LAYOUT, 1);
    assert_int_equal(offsetof(struct index_header, owner), 16);
    assert_int_equal(offsetof(struct index_header, host_keys), 128);
    assert_int_equal(sizeof(struct index_header), 4224);
    assert_int_equal(sizeof(struct record), 32);
    assert_int_equal(index_hash(UINT64_C(1) << 32), 0x1d81f5ce);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(matching_agrees_with_a_model),
        cmocka_unit_test(matching_agrees_when_hashes_collide),
        cmocka_unit_test(a_read_holds_only_if_nothing_happened_meanwhile),
        cmocka_unit_test(the_layout_is_that_of_its_number),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
