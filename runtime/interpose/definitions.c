#include "interpose/definitions.h"

#include "cache/line.h"
#include "os/log.h"

#include <dlfcn.h>

#define GNU_HASH_SEED 5381
#define GNU_HASH_FACTOR 33

typedef struct gnu_hash {
    uint32_t bucket_count, first_symbol, filter_words, filter_shift;
    ElfW(Addr) filter[]; /* and then the buckets, and a hash for each symbol */
} gnu_hash;

/* What follows the prefix, or NULL if the text does not start with it. */
static const char *after_prefix(const char *text, const char *prefix)
{
    while (*prefix && *text == *prefix)
        text++, prefix++;
    return *prefix ? NULL : text;
}

bool mai_same_name(const char *a, const char *b)
{
    const char *rest = after_prefix(a, b);
    return rest && !*rest;
}

struct link_map *mai_link_map_at(const void *address)
{
    struct link_map *map = NULL;
    Dl_info unused;
    dladdr1(address, &unused, (void **)&map, RTLD_DL_LINKMAP);
    return map;
}

const struct link_map *mai_runtime_link_map(void)
{
    static _Atomic(struct link_map *) runtime;
    if (!runtime)
        runtime = mai_link_map_at((const void *)&runtime);
    return runtime;
}

/* The loader's lock is not to be had in a signal handler, or under the cache lock. */
__attribute__((constructor)) static void find_runtime(void)
{
    mai_runtime_link_map();
}

bool mai_is_glibc(const struct link_map *module)
{
    const char *file = module ? module->l_name : "";
    for (const char *at = file; *at; at++)
        file = *at == '/' ? at + 1 : file;
    return after_prefix(file, "libc.so.") || after_prefix(file, "libpthread.so.") ||
           after_prefix(file, "libdl.so.");
}

static const void *table_of(const struct link_map *module, int64_t tag)
{
    for (const ElfW(Dyn) *entry = module->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
        /* The loader leaves a read-only section unrelocated. */
        uintptr_t address = entry->d_un.d_ptr;
        if (entry->d_tag == tag)
            return (const void *)(address < module->l_addr ? address + module->l_addr : address);
    }
    return NULL;
}

static mai_range chain_for(const gnu_hash *table, const char *name)
{
    uint32_t hash = GNU_HASH_SEED;
    for (; *name; name++)
        hash = hash * GNU_HASH_FACTOR + (unsigned char)*name;
    const uint32_t *buckets = (const uint32_t *)(table->filter + table->filter_words);
    const uint32_t *hashes = buckets + table->bucket_count;
    uint32_t first = table->bucket_count > 0 ? buckets[hash % table->bucket_count] : 0;
    if (first == 0)
        return (mai_range){0};
    uint32_t last = first;
    while (!(hashes[last - table->first_symbol] & 1))
        last++;
    return (mai_range){first, last + 1};
}

/* The indices of the symbols that may have the name. */
static mai_range candidates(const struct link_map *module, const char *name)
{
    const gnu_hash *table = table_of(module, DT_GNU_HASH);
    if (table)
        return chain_for(table, name);
    const Elf_Symndx *old_table = table_of(module, DT_HASH);
    return (mai_range){0, old_table ? old_table[1] : 0};
}

void *mai_definition_in(const struct link_map *module, const char *name)
{
    const ElfW(Sym) *symbols = table_of(module, DT_SYMTAB);
    const char *names = table_of(module, DT_STRTAB);
    mai_range indices = symbols && names ? candidates(module, name) : (mai_range){0};
    for (size_t i = indices.low; i < indices.high; i++) {
        if (symbols[i].st_shndx != SHN_UNDEF && mai_same_name(names + symbols[i].st_name, name))
            return (void *)(module->l_addr + symbols[i].st_value);
    }
    return NULL;
}

/* Those up to glibc came with the program and stay, so they can be read without a lock. */
static const struct link_map *first_module(void)
{
    const struct link_map *module = mai_runtime_link_map();
    while (module->l_prev)
        module = module->l_prev;
    return module;
}

mai_function mai_glibc_definition(const char *name)
{
    for (const struct link_map *module = first_module(); module; module = module->l_next) {
        void *function = mai_is_glibc(module) ? mai_definition_in(module, name) : NULL;
        if (function)
            return (mai_function)(uintptr_t)function;
    }
    mai_fatal("cannot find %s in the C library; MAI needs glibc", name);
}

const struct link_map *mai_next_interposer(const struct link_map *module, const char *name)
{
    bool passed = false;
    for (const struct link_map *other = first_module(); other; other = other->l_next) {
        bool defines = mai_definition_in(other, name) != NULL;
        if (defines && mai_is_glibc(other))
            break;
        if (defines && passed)
            return other;
        passed |= other == module;
    }
    return NULL;
}
