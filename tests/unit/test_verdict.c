/* The verdict, with no daemon and no TLS library. A key is a letter, and a path a word. */
#include "common/verdict.h"
#include "tests/unit/test.h"

enum {
    MOST_KEYS = 8,
    MOST_PATHS = 3,
};

struct path_spec {
    /* From the server's key to the anchor. */
    const char *keys;
    unsigned anchors;
};

/* Whatever is left out is absent. */
struct situation {
    enum validator validator;
    struct path_spec paths[MOST_PATHS];
    char server_key;
    bool name_mismatch;

    enum source source;
    enum entry_role role;
    const char *pins, *forbidden, *bypass;

    bool has_policy, trusts_system, system_overrides;
    /* The app's own anchors, and those of them that override pins. */
    const char *app_anchors, *overriding;
};

static size_t keys_fill(struct pin *pins, const char *letters) {
    size_t count = 0;
    for (; letters && letters[count]; count++)
        pins[count] = pin_filled(letters[count]);
    return count;
}

static bool has(const char *letters, char letter) {
    return letters && letter && strchr(letters, letter);
}

static struct verdict decide(const struct situation *given) {
    struct pin pins[MOST_KEYS], forbidden[MOST_KEYS], bypass[MOST_KEYS];
    struct entry entry = {.pins = pins,
                          .pin_count = keys_fill(pins, given->pins),
                          .forbidden = forbidden,
                          .forbidden_count = keys_fill(forbidden, given->forbidden),
                          .source = given->source};
    struct app_anchor anchors[MOST_KEYS];
    struct app_policy policy = {.trusts_system = given->trusts_system,
                                .system_overrides_pins = given->system_overrides,
                                .anchors = anchors};
    for (const char *key = given->app_anchors; key && *key; key++)
        anchors[policy.anchor_count++] =
            (struct app_anchor){pin_filled(*key), "", has(given->overriding, *key)};
    struct requirements requirements = {.policy = given->has_policy ? &policy : NULL,
                                        .bypass_cas = bypass,
                                        .bypass_count = keys_fill(bypass, given->bypass)};
    if (entry.pin_count + entry.forbidden_count > 0)
        requirements.entries[given->role] = &entry;

    struct path paths[MOST_PATHS];
    struct pin server_key = pin_filled(given->server_key);
    struct validation validation = {
        given->validator, {paths, 0}, given->server_key ? &server_key : NULL, given->name_mismatch};
    for (size_t i = 0; i < MOST_PATHS && given->paths[i].keys; i++) {
        paths[i].chain.count = keys_fill(paths[i].chain.pins, given->paths[i].keys);
        paths[i].anchors = given->paths[i].anchors;
        validation.paths.count++;
    }
    return verdict_decide(&requirements, &validation);
}

#define OWN(keys)                                                                                  \
    { keys, ANCHOR_OWN }
#define SYSTEM(keys)                                                                               \
    { keys, ANCHOR_SYSTEM }
#define SENT(keys)                                                                                 \
    { keys, ANCHOR_SENT }
#define CARELESS VALIDATOR_GUARD_ALONE
#define CALLER VALIDATOR_CALLER
#define APP .has_policy = true

/* s is the server's key, i an intermediate's, and r and x are roots'. */
static const struct {
    const char *name;
    struct situation given;
    enum pin_failure entry, anchors;
    bool bypassed;
} cases[] = {
    {"not pinned, and no path", {.name_mismatch = true}},
    {"the root is pinned", {.paths = {OWN("sir")}, .pins = "r"}},
    {"the server's key is pinned", {.paths = {OWN("sir")}, .pins = "s"}},
    {"another root", {.paths = {OWN("six")}, .pins = "r"}, FAILURE_KEYS},

    {"rule 2: no path", {.server_key = 's', .pins = "s"}, FAILURE_NO_PATH},
    {"rule 2: another name",
     {.paths = {OWN("sir")}, .name_mismatch = true, .pins = "r"},
     FAILURE_NAME},

    {"rule 3: the second path", {.paths = {OWN("six"), SYSTEM("sir")}, .pins = "r"}},
    {"rule 3: a forbidden key",
     {.paths = {OWN("sir")}, .pins = "r", .forbidden = "i"},
     FAILURE_KEYS},
    {"rule 3: forbidden on another path",
     {.paths = {OWN("six"), OWN("sir")}, .pins = "r", .forbidden = "x"}},
    {"rule 3: one path has the pin, and the other no forbidden key",
     {.paths = {OWN("sir"), OWN("sx")}, .pins = "r", .forbidden = "i"},
     FAILURE_KEYS},
    {"rule 3: it only forbids", {.paths = {OWN("sir")}, .forbidden = "x"}},

    {"rule 4: the app's anchor", {.paths = {OWN("sr")}, .pins = "r", APP, .app_anchors = "r"}},
    {"rule 4: the program's is not the app's",
     {.paths = {OWN("sr")}, .pins = "r", APP, .trusts_system = true},
     FAILURE_NO_PATH,
     FAILURE_NO_PATH},
    {"rule 4: an app needs the name, with no pins too",
     {.paths = {SYSTEM("sr")}, .name_mismatch = true, APP, .trusts_system = true},
     .anchors = FAILURE_NAME},
    {"rule 4: the pin is on a path that the app does not trust",
     {.paths = {SYSTEM("sr"), OWN("sx")}, .pins = "r", APP, .app_anchors = "x"},
     FAILURE_KEYS},

    {"rule 5: the server's key", {CARELESS, .server_key = 's', .name_mismatch = true, .pins = "s"}},
    {"rule 5: a CA that it sent", {CARELESS, {SENT("sr")}, .pins = "r"}},
    {"rule 5: that, for another name",
     {CARELESS, {SENT("sr")}, .name_mismatch = true, .pins = "r"},
     FAILURE_NAME},
    {"rule 5: a sent CA that another entry pins",
     {CARELESS, {SENT("six")}, .pins = "i"},
     FAILURE_NO_PATH},
    {"rule 5: not where the program verifies",
     {.paths = {SENT("sr")}, .pins = "r"},
     FAILURE_NO_PATH},
    {"rule 5: not a noted key",
     {CARELESS, .server_key = 's', .source = SOURCE_NOTED, .pins = "s"},
     FAILURE_NO_PATH},
    {"rule 5: not a forbidden key",
     {CARELESS, .server_key = 's', .pins = "s", .forbidden = "s"},
     FAILURE_NO_PATH},
    {"rule 5: not in place of an app's anchors",
     {CARELESS, .server_key = 's', .pins = "s", APP},
     .anchors = FAILURE_NO_PATH},

    {"a bypass CA", {.paths = {OWN("sx")}, .pins = "r", .bypass = "x"}, .bypassed = true},
    {"a bypass CA in the middle",
     {.paths = {OWN("six")}, .pins = "r", .bypass = "i"},
     FAILURE_KEYS},
    {"a bypass CA, and another name",
     {.paths = {OWN("sx")}, .name_mismatch = true, .pins = "r", .bypass = "x"},
     FAILURE_NAME,
     .bypassed = true},
    {"a bypass CA that is merely sent",
     {CARELESS, {OWN("si"), SENT("sx")}, .pins = "r", .bypass = "x"},
     FAILURE_KEYS},
    {"a bypass CA that the app does not trust",
     {.paths = {OWN("si"), OWN("sx")}, .pins = "r", .bypass = "x", APP, .app_anchors = "i"},
     FAILURE_KEYS},
    {"overridePins on the app's anchor",
     {.paths = {OWN("sx")}, .pins = "r", APP, .app_anchors = "rx", .overriding = "x"},
     .bypassed = true},
    {"overridePins on the system's",
     {.paths = {SYSTEM("sx")}, .pins = "r", APP, .trusts_system = true, .system_overrides = true},
     .bypassed = true},

    {"a caller answers for the anchor", {CALLER, {OWN("sr")}, .pins = "r", APP}},
    {"a caller's anchor need not be the system's",
     {CALLER, {OWN("sx")}, .pins = "r", APP, .trusts_system = true, .system_overrides = true},
     FAILURE_KEYS},
    {"a caller's empty chain", {CALLER, {OWN("")}, .pins = "r", .bypass = "r"}, FAILURE_KEYS},
};

TEST(each_case_gets_its_verdict_in_every_role) {
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        for (enum entry_role role = 0; role < ENTRY_ROLES; role++) {
            struct situation given = cases[i].given;
            given.role = role;
            struct verdict verdict = decide(&given);
            bool entry_fails = cases[i].entry != FAILURE_NONE;
            bool anchors_fail = cases[i].anchors != FAILURE_NONE;
            if (verdict.entries[role] != cases[i].entry || verdict.anchors != cases[i].anchors ||
                verdict.bypassed != cases[i].bypassed)
                fail_msg("%s: entry %d, anchors %d, bypassed %d", cases[i].name,
                         verdict.entries[role], verdict.anchors, verdict.bypassed);
            assert_int_equal(verdict_refuses(&verdict),
                             anchors_fail || (entry_fails && role != ENTRY_TRIAL));
            assert_int_equal(verdict_is_clean(&verdict), !anchors_fail && !entry_fails);
            assert_int_equal(verdict_first_failure(&verdict), entry_fails ? role : ENTRY_ROLES);
        }
    }
}

/* The manual's rules as one formula, on letters: is there a path that would let the server in? */
static bool model_passes(const struct situation *given) {
    bool is_pinned = *given->pins || *given->forbidden;
    bool admin_proves = given->validator == CARELESS && given->source == SOURCE_ADMIN;
    bool by_key = admin_proves && has(given->pins, given->server_key) &&
                  !has(given->forbidden, given->server_key);
    bool anchored = false, by_path = false;
    for (const struct path_spec *path = given->paths;
         path < given->paths + MOST_PATHS && path->keys; path++) {
        char anchor = path->keys[strlen(path->keys) - 1];
        bool system = path->anchors & ANCHOR_SYSTEM;
        bool trusted =
            given->validator == CALLER ||
            (given->has_policy ? (system && given->trusts_system) || has(given->app_anchors, anchor)
                               : path->anchors != ANCHOR_SENT);
        bool overrides = given->has_policy &&
                         ((system && given->system_overrides) ||
                          (has(given->app_anchors, anchor) && has(given->overriding, anchor)));
        bool vouched = admin_proves && !given->has_policy && has(given->pins, anchor);
        bool keys = (!*given->pins || strpbrk(path->keys, given->pins)) &&
                    !strpbrk(path->keys, given->forbidden);
        anchored |= trusted;
        by_path |= (trusted && (overrides || has(given->bypass, anchor))) ||
                   ((trusted || vouched) && keys);
    }
    if (given->has_policy && (!anchored || given->name_mismatch))
        return false;
    return !is_pinned || by_key || (by_path && !given->name_mismatch);
}

/* Each of the keys a to e, with one chance in `odds`. */
static const char *some_keys(uint64_t *seed, uint32_t odds, char letters[MOST_KEYS]) {
    size_t count = 0;
    for (int key = 'a'; key <= 'e'; key++)
        if (chance(seed, odds) == 0)
            letters[count++] = (char)key;
    letters[count] = '\0';
    return letters;
}

TEST(the_verdict_agrees_with_a_model) {
    static const char *const words[] = {"a", "ab", "ac", "abc", "abd", "acde", "ae"};
    uint64_t seed = 7;
    size_t passes = 0, rounds = 200000;
    for (size_t round = 0; round < rounds; round++) {
        char letters[5][MOST_KEYS];
        struct situation given = {.role = ENTRY_STORE};
        given.validator = chance(&seed, 3);
        given.server_key = chance(&seed, 8) ? 'a' : '\0';
        given.name_mismatch = chance(&seed, 6) == 0;
        given.source = chance(&seed, 2) ? SOURCE_ADMIN : chance(&seed, 4);
        given.pins = some_keys(&seed, 3, letters[0]);
        given.forbidden = some_keys(&seed, 10, letters[1]);
        given.bypass = some_keys(&seed, 10, letters[2]);
        given.has_policy = chance(&seed, 3) == 0;
        given.trusts_system = chance(&seed, 2);
        given.system_overrides = given.trusts_system && chance(&seed, 3) == 0;
        given.app_anchors = some_keys(&seed, 2, letters[3]);
        given.overriding = some_keys(&seed, 4, letters[4]);
        for (uint32_t i = 0, count = chance(&seed, MOST_PATHS + 1); i < count; i++) {
            given.paths[i].keys = words[chance(&seed, COUNT_OF(words))];
            given.paths[i].anchors = 1 + chance(&seed, 7);
        }
        struct verdict verdict = decide(&given);
        if (verdict_refuses(&verdict) == model_passes(&given))
            fail_msg("round %zu: the model %s", round, model_passes(&given) ? "passes" : "refuses");
        passes += !verdict_refuses(&verdict);
    }
    assert_in_range(passes, rounds / 4, rounds * 3 / 4);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_case_gets_its_verdict_in_every_role),
        cmocka_unit_test(the_verdict_agrees_with_a_model),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
