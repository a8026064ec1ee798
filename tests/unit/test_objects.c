/* The stub's reading of loaded objects, on ones that this machine may not have. */
#include <stddef.h>

#include "client/guard/objects.h"
#include "tests/unit/test.h"

/* With no symbols but the null one, and a soname. */
static struct image {
    ElfW(Dyn) dynamic[5];
    ElfW(Sym) table[1];
    Elf_Symndx hash[4];
    char names[16];
} image = {.hash = {1, 1}, .names = "\0vdso.so"};

/* The dynamic section gives each table's address as if the image began at `origin`. */
static void dynamic_fill(uintptr_t origin) {
    image.dynamic[0] = (ElfW(Dyn)){DT_SYMTAB, {origin + offsetof(struct image, table)}};
    image.dynamic[1] = (ElfW(Dyn)){DT_STRTAB, {origin + offsetof(struct image, names)}};
    image.dynamic[2] = (ElfW(Dyn)){DT_HASH, {origin + offsetof(struct image, hash)}};
    image.dynamic[3] = (ElfW(Dyn)){DT_SONAME, {1}};
}

/* gVisor links its vDSO near the top of memory, and the loader relocates no vDSO. */
TEST(an_object_may_be_linked_at_any_address_and_left_unrelocated) {
    const uintptr_t origins[] = {0, 0x400000, (uintptr_t)-0x900000};
    for (size_t i = 0; i < COUNT_OF(origins); i++) {
        struct object object = {(uintptr_t)&image - origins[i], image.dynamic, ""};
        dynamic_fill(origins[i]);
        assert_true(object_has_soname(&object, "vdso.so"));
        dynamic_fill((uintptr_t)&image);
        assert_true(object_has_soname(&object, "vdso.so"));
    }
}

TEST(a_function_is_found_only_in_its_own_version) {
    struct object libc = objects_find_soname("libc.so.6");
    assert_non_null(object_function(&libc, &(struct symbol){"getrandom"}));
    assert_non_null(object_function(&libc, &(struct symbol){"close_range", "GLIBC_2.34"}));
    assert_null(object_function(&libc, &(struct symbol){"close_range", "GLIBC_2.33"}));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_object_may_be_linked_at_any_address_and_left_unrelocated),
        cmocka_unit_test(a_function_is_found_only_in_its_own_version),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
