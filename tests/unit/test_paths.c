/* The search for paths, on made-up certificates: numbers, with tables of who signed whom. */
#include "common/pool.h"
#include "tests/unit/test.h"

enum {
    SMALL = 6,
};

static struct {
    size_t count;
    int numbers[LIMIT_SENT];
    /* [issuer][subject]: the names fit; the signature is good too. */
    bool named[LIMIT_SENT][LIMIT_SENT], signs[LIMIT_SENT][LIMIT_SENT];
    bool trusted[LIMIT_SENT];
    size_t signatures;
} world;

static bool same(void *a, void *b) {
    return a == b;
}

static bool may_have_issued(void *issuer, void *subject) {
    return world.named[*(int *)issuer][*(int *)subject];
}

static void anchors_add(struct pool *pool, void *certificate) {
    struct pin pin = pin_filled(*(int *)certificate);
    if (world.trusted[*(int *)certificate])
        pool_add(pool, certificate, &pin, ANCHOR_OWN);
}

static const char *validate(struct pool *pool, void *const *path, size_t length) {
    (void)pool;
    world.signatures += length - 1;
    for (size_t i = 1; i < length; i++)
        if (!world.signs[*(int *)path[i]][*(int *)path[i - 1]])
            return "forged";
    return NULL;
}

static const char *world_search(struct paths *paths) {
    static const struct path_tools tools = {same, may_have_issued, anchors_add, validate};
    struct pool pool = {&tools};
    for (size_t i = 0; i < world.count; i++) {
        struct pin pin = pin_filled(world.numbers[i] = (int)i);
        pool_add(&pool, &world.numbers[i], &pin, 0);
    }
    world.signatures = 0;
    *paths = (struct paths){0};
    return pool_search(&pool, paths);
}

/* Counts the valid paths that go on from a certificate, past those in `used`. */
static size_t model_count(size_t last, unsigned used) { // NOLINT(misc-no-recursion)
    size_t count = world.trusted[last];
    for (size_t i = 1; i < world.count; i++)
        if (!(used >> i & 1) && world.signs[i][last])
            count += model_count(i, used | 1U << i);
    return count;
}

TEST(the_search_finds_the_valid_paths_and_no_other) {
    uint64_t seed = 13;
    size_t complete = 0;
    for (int round = 0; round < 5000; round++) {
        struct paths paths;
        world.count = 1 + chance(&seed, SMALL);
        for (size_t i = 0; i < world.count; i++) {
            world.trusted[i] = chance(&seed, 3) == 0;
            for (size_t j = 0; j < world.count; j++) {
                world.named[i][j] = chance(&seed, 2);
                world.signs[i][j] = world.named[i][j] && chance(&seed, 4);
            }
        }
        world_search(&paths);
        for (size_t number = 0; number < paths.count; number++) {
            const struct chain *chain = &paths.items[number].chain;
            assert_true(chain->pins[0].sha256[0] == 0 &&
                        world.trusted[chain->pins[chain->count - 1].sha256[0]]);
            for (size_t i = 1; i < chain->count; i++)
                assert_true(world.signs[chain->pins[i].sha256[0]][chain->pins[i - 1].sha256[0]]);
        }
        if (world.signatures + SMALL <= LIMIT_SIGNATURES && paths.count < LIMIT_PATHS) {
            assert_int_equal(paths.count, model_count(0, 1));
            complete += paths.count > 1;
        }
    }
    assert_true(complete > 500);
}

TEST(certificates_that_all_sign_each_other_meet_the_bounds) {
    struct paths paths;
    world.count = LIMIT_SENT;
    memset(world.named, true, sizeof(world.named));
    memset(world.signs, false, sizeof(world.signs));
    memset(world.trusted, false, sizeof(world.trusted));
    assert_contains(world_search(&paths), "too many paths");
    world.trusted[LIMIT_SENT - 1] = true;
    assert_string_equal(world_search(&paths), "forged");
    assert_in_range(world.signatures, LIMIT_SIGNATURES - LIMIT_CHAIN, LIMIT_SIGNATURES);
    /* The short path is found before the others use the bounds up. */
    world.signs[LIMIT_SENT - 2][0] = world.signs[LIMIT_SENT - 1][LIMIT_SENT - 2] = true;
    world_search(&paths);
    assert_int_equal(paths.count, 1);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_search_finds_the_valid_paths_and_no_other),
        cmocka_unit_test(certificates_that_all_sign_each_other_meet_the_bounds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
