#include "client/guard/objects.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

/* The loader's list of objects. It is weak so that a stub need link libc alone. */
#pragma weak _r_debug

enum {
    /* In a symbol's version: it is not the default one. */
    VERSION_HIDDEN = 0x8000,
};

#if __ELF_NATIVE_CLASS == 64
#define RELOCATION_SYMBOL ELF64_R_SYM
#else
#define RELOCATION_SYMBOL ELF32_R_SYM
#endif

struct symbols {
    const ElfW(Sym) * table;
    const char *names;
    /* Any of these may be NULL. */
    const ElfW(Versym) * versions;
    const ElfW(Verdef) * version_names;
    const ElfW(Verneed) * needed_versions;
    const uint32_t *gnu_hash;
    const Elf_Symndx *hash;
    const ElfW(Dyn) * soname;
};

/* NOLINTBEGIN(performance-no-int-to-ptr) */
static uintptr_t distance(uintptr_t a, uintptr_t b) {
    return a > b ? a - b : b - a;
}

/*
 * The loader turns these into addresses, except where it cannot write to them, as in the vDSO. That
 * may be linked at any address, so the right reading is the one that lies nearer to the object.
 */
static const void *address_of(const struct object *object, const ElfW(Dyn) * entry) {
    uintptr_t here = (uintptr_t)object->dynamic;
    uintptr_t as_it_stands = entry->d_un.d_ptr;
    uintptr_t relocated = object->base + entry->d_un.d_ptr;
    if (distance(as_it_stands, here) <= distance(relocated, here))
        return (const void *)as_it_stands;
    return (const void *)relocated;
}

static void *function_at(const struct object *object, const ElfW(Sym) * symbol) {
    return (void *)(object->base + symbol->st_value);
}

static void **slot_at(const struct object *object, const ElfW(Rela) * relocation) {
    return (void **)(object->base + relocation->r_offset);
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
        else if (entry->d_tag == DT_VERDEF)
            symbols->version_names = address_of(object, entry);
        else if (entry->d_tag == DT_VERNEED)
            symbols->needed_versions = address_of(object, entry);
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

static const char *version_name(const struct symbols *symbols, ElfW(Versym) number) {
    const char *at = (const char *)symbols->version_names;
    while (at) {
        const ElfW(Verdef) *version = (const void *)at;
        const ElfW(Verdaux) *first_name = (const void *)(at + version->vd_aux);
        if (version->vd_ndx == number)
            return symbols->names + first_name->vda_name;
        at = version->vd_next ? at + version->vd_next : NULL;
    }
    return "";
}

static const char *needed_version_name(const struct symbols *symbols, ElfW(Versym) number) {
    const char *at = (const char *)symbols->needed_versions;
    while (at) {
        const ElfW(Verneed) *library = (const void *)at;
        const char *version_at = at + library->vn_aux;
        for (unsigned i = 0; i < library->vn_cnt; i++) {
            const ElfW(Vernaux) *version = (const void *)version_at;
            if (version->vna_other == number)
                return symbols->names + version->vna_name;
            version_at += version->vna_next;
        }
        at = library->vn_next ? at + library->vn_next : NULL;
    }
    return "";
}

/* "" if it has none. */
static const char *imported_version(const struct symbols *symbols, size_t index) {
    if (!symbols->versions)
        return "";
    ElfW(Versym) number = symbols->versions[index] & ~VERSION_HIDDEN;
    if (number <= VER_NDX_GLOBAL)
        return "";
    /* A library reaches its own functions in the same way. */
    if (symbols->table[index].st_shndx != SHN_UNDEF)
        return version_name(symbols, number);
    return needed_version_name(symbols, number);
}

static bool symbol_defines(const struct symbols *symbols, size_t index,
                           const struct symbol *wanted) {
    if (symbols->table[index].st_shndx == SHN_UNDEF)
        return false;
    if (!symbol_is_named(symbols, index, wanted->name))
        return false;
    ElfW(Versym) number = symbols->versions ? symbols->versions[index] : VER_NDX_GLOBAL;
    if (((number & VERSION_HIDDEN) != 0) != wanted->is_hidden)
        return false;
    if (!wanted->version || number <= VER_NDX_GLOBAL)
        return true;
    return strcmp(version_name(symbols, number & ~VERSION_HIDDEN), wanted->version) == 0;
}

uint32_t name_hash(const char *name) {
    uint32_t hash = 5381;
    for (const char *c = name; *c; c++)
        hash = hash * 33 + (unsigned char)*c;
    return hash;
}

/* The table is: four counts, a Bloom filter, the buckets, and a hash for each defined symbol. */
static const ElfW(Sym) * gnu_hash_find(const struct symbols *symbols, const struct symbol *wanted) {
    uint32_t bucket_count = symbols->gnu_hash[0];
    uint32_t first_defined = symbols->gnu_hash[1];
    const uint32_t *buckets = symbols->gnu_hash + 4 + symbols->gnu_hash[2] * (__WORDSIZE / 32);
    const uint32_t *hashes = buckets + bucket_count;
    uint32_t hash = name_hash(wanted->name);
    uint32_t index = bucket_count > 0 ? buckets[hash % bucket_count] : 0;
    if (index == 0)
        return NULL;
    /* The low bit marks the last of a bucket. */
    for (bool last = false; !last; index++) {
        uint32_t other = hashes[index - first_defined];
        if ((other | 1) == (hash | 1) && symbol_defines(symbols, index, wanted))
            return &symbols->table[index];
        last = other & 1;
    }
    return NULL;
}

static const ElfW(Sym) * symbol_find(const struct object *object, const struct symbol *wanted) {
    struct symbols symbols;
    if (!symbols_read(object, &symbols))
        return NULL;
    if (symbols.gnu_hash)
        return gnu_hash_find(&symbols, wanted);
    for (size_t index = 1; index < symbols.hash[1]; index++)
        if (symbol_defines(&symbols, index, wanted))
            return &symbols.table[index];
    return NULL;
}

void *object_function(const struct object *object, const struct symbol *symbol) {
    const ElfW(Sym) *found = symbol_find(object, symbol);
    if (!found || ELF32_ST_TYPE(found->st_info) != STT_FUNC)
        return NULL;
    return function_at(object, found);
}

void *object_hook(const struct object *stub, const struct symbol *symbol) {
    return object_function(stub, &(struct symbol){symbol->name, symbol->version, true});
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

bool object_needs(const struct object *object, const char *soname) {
    struct symbols symbols;
    if (!symbols_read(object, &symbols))
        return false;
    for (const ElfW(Dyn) *entry = object->dynamic; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == DT_NEEDED && strcmp(symbols.names + entry->d_un.d_val, soname) == 0)
            return true;
    return false;
}

static const ElfW(Dyn) * dynamic_find(const struct object *object, ElfW(Sxword) tag) {
    for (const ElfW(Dyn) *entry = object->dynamic; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry;
    return NULL;
}

void object_each_import(const struct object *object,
                        void (*visit)(const struct import *import, void *context), void *context) {
    /* The tags of each table's address and size: that of data, and that of calls. */
    static const ElfW(Sxword) tables[][2] = {{DT_RELA, DT_RELASZ}, {DT_JMPREL, DT_PLTRELSZ}};
    struct symbols symbols;
    if (!symbols_read(object, &symbols) || dynamic_find(object, DT_TEXTREL))
        return;
    for (size_t table = 0; table < sizeof(tables) / sizeof(tables[0]); table++) {
        const ElfW(Dyn) *address = dynamic_find(object, tables[table][0]);
        const ElfW(Dyn) *size = dynamic_find(object, tables[table][1]);
        if (!address || !size)
            continue;
        const ElfW(Rela) *relocations = address_of(object, address);
        for (size_t i = 0; i < size->d_un.d_val / sizeof(*relocations); i++) {
            size_t symbol = RELOCATION_SYMBOL(relocations[i].r_info);
            if (symbol == STN_UNDEF || relocations[i].r_addend != 0)
                continue;
            struct import import = {.slot = slot_at(object, &relocations[i])};
            import.symbol.name = symbols.names + symbols.table[symbol].st_name;
            import.symbol.version = imported_version(&symbols, symbol);
            visit(&import, context);
        }
    }
}

struct relro_search {
    const struct object *object;
    struct memory_range found;
};

static int relro_match(struct dl_phdr_info *info, size_t size, void *argument) {
    struct relro_search *search = argument;
    (void)size;
    if (object_from(info).dynamic != search->object->dynamic)
        return 0;
    for (size_t i = 0; i < info->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &info->dlpi_phdr[i];
        if (segment->p_type == PT_GNU_RELRO)
            search->found =
                (struct memory_range){info->dlpi_addr + segment->p_vaddr, segment->p_memsz};
    }
    return 1;
}

struct memory_range object_relro(const struct object *object) {
    struct relro_search search = {object};
    dl_iterate_phdr(relro_match, &search);
    return search.found;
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

struct object_search {
    const void *wanted;
    struct object found;
};

static bool soname_match(const struct object *object, void *argument) {
    struct object_search *search = argument;
    if (!object_has_soname(object, search->wanted))
        return false;
    search->found = *object;
    return true;
}

struct object objects_find_soname(const char *soname) {
    struct object_search search = {soname};
    objects_each(soname_match, &search);
    return search.found;
}

static struct object object_from_map(const struct link_map *map) {
    return (struct object){map->l_addr, map->l_ld, map->l_name};
}

#if __GLIBC_PREREQ(2, 35)
struct object objects_find_address(const void *address) {
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) < 0)
        return (struct object){0};
    return object_from_map(found.dlfo_link_map);
}
#else
static int address_match(struct dl_phdr_info *info, size_t size, void *argument) {
    struct object_search *search = argument;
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
    struct object_search search = {address};
    dl_iterate_phdr(address_match, &search);
    return search.found;
}
#endif

/* As far as the loader's own entry, its list was made before the program began, and stays. */
struct object objects_next_definer(const struct symbol *symbol) {
    bool past_stub = false;
    for (const struct link_map *map = _r_debug.r_map; map; map = map->l_next) {
        struct object object = object_from_map(map);
        if (past_stub && symbol_find(&object, symbol))
            return object;
        if (past_stub && map->l_addr == _r_debug.r_ldbase)
            break;
        if (map->l_ld == _DYNAMIC)
            past_stub = true;
    }
    return (struct object){0};
}

void *objects_next_function(const struct symbol *symbol) {
    struct object definer = objects_next_definer(symbol);
    const ElfW(Sym) *found = symbol_find(&definer, symbol);
    if (!found)
        return NULL;
    /* Only the loader can say what such a symbol stands for. */
    if (ELF32_ST_TYPE(found->st_info) == STT_GNU_IFUNC)
        return dlsym(RTLD_NEXT, symbol->name);
    return function_at(&definer, found);
}

/* The loader has made these pages read-only, and rounded both of their ends down. */
int object_protect_relro(const struct object *object, int protection) {
    struct memory_range range = object_relro(object);
    uintptr_t page = getauxval(AT_PAGESZ);
    uintptr_t start = range.start / page * page;
    uintptr_t end = (range.start + range.size) / page * page;
    if (start == end)
        return 0;
    return mprotect((void *)start, end - start, protection); // NOLINT(performance-no-int-to-ptr)
}
