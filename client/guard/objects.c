#include "client/guard/objects.h"

#include <dlfcn.h>
#include <string.h>

/* The loader's list of objects. It is weak so that a stub need link libc alone. */
#pragma weak _r_debug

enum {
    /* In a symbol's version: it is not the default one. */
    VERSION_HIDDEN = 0x8000,
};

struct symbols {
    const ElfW(Sym) * table;
    const char *names;
    /* Any of these may be NULL. */
    const ElfW(Versym) * versions;
    const uint32_t *gnu_hash;
    const Elf_Symndx *hash;
    const ElfW(Dyn) * soname;
};

/* NOLINTBEGIN(performance-no-int-to-ptr) */
/* The loader turns these into addresses, except where it cannot write to them. */
static const void *address_of(const struct object *object, const ElfW(Dyn) * entry) {
    uintptr_t value = entry->d_un.d_ptr;
    return (const void *)(value < object->base ? object->base + value : value);
}

static void *function_at(const struct object *object, const ElfW(Sym) * symbol) {
    return (void *)(object->base + symbol->st_value);
}

static struct object object_from(const struct dl_phdr_info *info) {
    struct object object = {info->dlpi_addr, NULL, info->dlpi_name};
    for (size_t i = 0; i < info->dlpi_phnum; i++)
        if (info->dlpi_phdr[i].p_type == PT_DYNAMIC)
            object.dynamic = (const ElfW(Dyn) *)(info->dlpi_addr + info->dlpi_phdr[i].p_vaddr);
    return object;
}
/* NOLINTEND(performance-no-int-to-ptr) */

static bool symbols_read(const struct object *object, struct symbols *symbols) {
    *symbols = (struct symbols){0};
    for (const ElfW(Dyn) *entry = object->dynamic; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_SYMTAB)
            symbols->table = address_of(object, entry);
        else if (entry->d_tag == DT_STRTAB)
            symbols->names = address_of(object, entry);
        else if (entry->d_tag == DT_VERSYM)
            symbols->versions = address_of(object, entry);
        else if (entry->d_tag == DT_GNU_HASH)
            symbols->gnu_hash = address_of(object, entry);
        else if (entry->d_tag == DT_HASH)
            symbols->hash = address_of(object, entry);
        else if (entry->d_tag == DT_SONAME)
            symbols->soname = entry;
    }
    return symbols->table && symbols->names && (symbols->gnu_hash || symbols->hash);
}

static bool symbol_is_named(const struct symbols *symbols, size_t index, const char *name) {
    return strcmp(symbols->names + symbols->table[index].st_name, name) == 0;
}

static bool symbol_defines(const struct symbols *symbols, size_t index, const char *name) {
    if (symbols->table[index].st_shndx == SHN_UNDEF)
        return false;
    if (symbols->versions && (symbols->versions[index] & VERSION_HIDDEN))
        return false;
    return symbol_is_named(symbols, index, name);
}

/* The table is: four counts, a Bloom filter, the buckets, and a hash for each defined symbol. */
static const ElfW(Sym) * gnu_hash_find(const struct symbols *symbols, const char *name) {
    uint32_t bucket_count = symbols->gnu_hash[0];
    uint32_t first_defined = symbols->gnu_hash[1];
    const uint32_t *buckets = symbols->gnu_hash + 4 + symbols->gnu_hash[2] * (__WORDSIZE / 32);
    const uint32_t *hashes = buckets + bucket_count;
    uint32_t hash = 5381;
    for (const char *c = name; *c; c++)
        hash = hash * 33 + (unsigned char)*c;
    uint32_t index = bucket_count > 0 ? buckets[hash % bucket_count] : 0;
    if (index == 0)
        return NULL;
    /* The low bit marks the last of a bucket. */
    for (bool last = false; !last; index++) {
        uint32_t other = hashes[index - first_defined];
        if ((other | 1) == (hash | 1) && symbol_defines(symbols, index, name))
            return &symbols->table[index];
        last = other & 1;
    }
    return NULL;
}

static const ElfW(Sym) * symbol_find(const struct object *object, const char *name) {
    struct symbols symbols;
    if (!symbols_read(object, &symbols))
        return NULL;
    if (symbols.gnu_hash)
        return gnu_hash_find(&symbols, name);
    for (size_t index = 1; index < symbols.hash[1]; index++)
        if (symbol_defines(&symbols, index, name))
            return &symbols.table[index];
    return NULL;
}

void *object_function(const struct object *object, const char *name) {
    const ElfW(Sym) *symbol = symbol_find(object, name);
    if (!symbol || ELF32_ST_TYPE(symbol->st_info) != STT_FUNC)
        return NULL;
    return function_at(object, symbol);
}

bool object_imports(const struct object *object, const char *name) {
    struct symbols symbols;
    if (!symbols_read(object, &symbols))
        return false;
    size_t count = symbols.hash ? symbols.hash[1] : symbols.gnu_hash[1];
    for (size_t index = 1; index < count; index++)
        if (symbols.table[index].st_shndx == SHN_UNDEF && symbol_is_named(&symbols, index, name))
            return true;
    return false;
}

bool object_has_soname(const struct object *object, const char *soname) {
    struct symbols symbols;
    return symbols_read(object, &symbols) && symbols.soname &&
           strcmp(symbols.names + symbols.soname->d_un.d_val, soname) == 0;
}

struct visitor {
    bool (*visit)(const struct object *object, void *context);
    void *context;
};

static int on_object(struct dl_phdr_info *info, size_t size, void *argument) {
    const struct visitor *visitor = argument;
    struct object object = object_from(info);
    (void)size;
    return visitor->visit(&object, visitor->context);
}

void objects_each(bool (*visit)(const struct object *object, void *context), void *context) {
    dl_iterate_phdr(on_object, &(struct visitor){visit, context});
}

struct search {
    const void *wanted;
    struct object found;
};

static bool soname_match(const struct object *object, void *argument) {
    struct search *search = argument;
    if (!object_has_soname(object, search->wanted))
        return false;
    search->found = *object;
    return true;
}

struct object objects_find_soname(const char *soname) {
    struct search search = {soname};
    objects_each(soname_match, &search);
    return search.found;
}

static int address_match(struct dl_phdr_info *info, size_t size, void *argument) {
    struct search *search = argument;
    uintptr_t offset = (uintptr_t)search->wanted - info->dlpi_addr;
    (void)size;
    for (size_t i = 0; i < info->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &info->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && offset - segment->p_vaddr < segment->p_memsz) {
            search->found = object_from(info);
            return 1;
        }
    }
    return 0;
}

struct object objects_find_address(const void *address) {
    struct search search = {address};
    dl_iterate_phdr(address_match, &search);
    return search.found;
}

/* As far as libc, the list was made before the program began, and never changes. */
void *objects_next_function(const char *name) {
    bool past_stub = false;
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next) {
        struct object object = {map->l_addr, map->l_ld, map->l_name};
        const ElfW(Sym) *symbol = past_stub ? symbol_find(&object, name) : NULL;
        /* Only the loader can say what such a symbol stands for. */
        if (symbol && ELF32_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
            return dlsym(RTLD_NEXT, name);
        if (symbol)
            return function_at(&object, symbol);
        if (object_has_soname(&object, "libc.so.6"))
            return NULL;
        past_stub |= map->l_ld == _DYNAMIC;
    }
    return NULL;
}
