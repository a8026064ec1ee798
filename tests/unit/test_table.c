/* The table of a program's objects, against a plain array. */
#include <pthread.h>

#include "client/base/table.h"
#include "tests/unit/test.h"

enum {
    KEYS = 8 * TABLE_BUCKETS,
    THREADS = 4,
};

static struct table table;
static char objects[KEYS];
static void *model[KEYS];

static void value_count(void *value, void *count) {
    (void)value;
    ++*(size_t *)count;
}

/* Each thread has every fourth key, so all of them share every bucket. Returns NULL if it agreed.
 */
static void *keys_churn(void *first) {
    size_t own = (size_t)((char *)first - objects);
    uint64_t seed = own;
    for (int step = 0; step < 200000; step++) {
        size_t key = chance(&seed, KEYS / THREADS) * THREADS + own;
        if (table_get(&table, &objects[key]) != model[key])
            return first;
        if (chance(&seed, 2)) {
            model[key] = &objects[chance(&seed, KEYS)];
            table_put(&table, &objects[key], model[key]);
        } else if (table_take(&table, &objects[key]) == model[key]) {
            model[key] = NULL;
        } else {
            return first;
        }
    }
    return NULL;
}

TEST(threads_with_keys_of_their_own_never_see_each_others_values) {
    pthread_t threads[THREADS];
    size_t expected = 0;
    size_t visited = 0;
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, keys_churn, &objects[i]), 0);
    for (size_t i = 0; i < THREADS; i++) {
        void *disagreed;
        pthread_join(threads[i], &disagreed);
        assert_null(disagreed);
    }
    for (size_t key = 0; key < KEYS; key++)
        expected += model[key] != NULL;
    table_each(&table, value_count, &visited);
    assert_int_equal(visited, expected);
    assert_null(table_get(&table, NULL));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_with_keys_of_their_own_never_see_each_others_values),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
