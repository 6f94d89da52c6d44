#include "interpose/dynamic.h"

#include <sys/auxv.h>

/* An entry of DT_VERSYM is an index, and a bit that marks a version other than the default. */
#define HIDDEN 0x8000U
#define OLDEST_INDEX (VER_NDX_GLOBAL + 1U)
#define GNU_HASH_SEED 5381U
#define GNU_HASH_FACTOR 33U

uintptr_t mai_dynamic_value(mai_dynamic module, int64_t tag, size_t skip)
{
    for (const ElfW(Dyn) *entry = module.entries; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == tag && skip-- == 0)
            return entry->d_un.d_val;
    }
    return 0;
}

const void *mai_dynamic_table(mai_dynamic module, int64_t tag)
{
    /* The loader relocates only some entries, and none of a read-only section. */
    uintptr_t address = mai_dynamic_value(module, tag, 0);
    return (const void *)(address != 0 && address < module.bias ? address + module.bias : address);
}

const char *mai_after_prefix(const char *text, const char *prefix)
{
    while (*prefix && *text == *prefix)
        text++, prefix++;
    return *prefix ? NULL : text;
}

bool mai_same_name(const char *a, const char *b)
{
    const char *rest = mai_after_prefix(a, b);
    return rest && !*rest;
}

static const void *after(const void *record, size_t bytes)
{
    return bytes != 0 ? (const char *)record + bytes : NULL;
}

static const char *text_at(mai_dynamic module, size_t offset)
{
    return (const char *)mai_dynamic_table(module, DT_STRTAB) + offset;
}

static unsigned version_entry(mai_dynamic module, const ElfW(Sym) * symbol)
{
    const ElfW(Versym) *versions = mai_dynamic_table(module, DT_VERSYM);
    const ElfW(Sym) *symbols = mai_dynamic_table(module, DT_SYMTAB);
    return versions ? versions[symbol - symbols] : VER_NDX_GLOBAL;
}

static const char *defined_version(mai_dynamic module, unsigned index)
{
    for (const ElfW(Verdef) *version = mai_dynamic_table(module, DT_VERDEF); version;
         version = after(version, version->vd_next)) {
        const ElfW(Verdaux) *name = after(version, version->vd_aux);
        if (version->vd_ndx == index && name)
            return text_at(module, name->vda_name);
    }
    return MAI_UNVERSIONED;
}

const char *mai_dynamic_needed_version(mai_dynamic module, const ElfW(Sym) * symbol)
{
    unsigned index = version_entry(module, symbol) & ~HIDDEN;
    for (const ElfW(Verneed) *file = mai_dynamic_table(module, DT_VERNEED); file;
         file = after(file, file->vn_next)) {
        for (const ElfW(Vernaux) *version = after(file, file->vn_aux); version;
             version = after(version, version->vna_next)) {
            if ((version->vna_other & ~HIDDEN) == index)
                return text_at(module, version->vna_name);
        }
    }
    return MAI_UNVERSIONED;
}

typedef struct search {
    mai_dynamic module;
    const char *name, *version;
    const ElfW(Sym) * found;
} search;

/* Records the symbol at `index` if it matches. Returns true if no other could match better. */
static bool consider(search *it, size_t index)
{
    const ElfW(Sym) *symbol = (const ElfW(Sym) *)mai_dynamic_table(it->module, DT_SYMTAB) + index;
    if (symbol->st_shndx == SHN_UNDEF ||
        !mai_same_name(text_at(it->module, symbol->st_name), it->name))
        return false;
    unsigned entry = version_entry(it->module, symbol);
    unsigned number = entry & ~HIDDEN;
    bool named = it->version && *it->version;
    bool exact = named ? mai_same_name(defined_version(it->module, number), it->version)
                       : it->version && number <= OLDEST_INDEX;
    if (exact || (!(entry & HIDDEN) && (!named || number <= VER_NDX_GLOBAL)))
        it->found = symbol;
    return exact;
}

static void search_gnu_hash(search *it, const uint32_t *table)
{
    uint32_t hash = GNU_HASH_SEED;
    for (const char *letter = it->name; *letter; letter++)
        hash = hash * GNU_HASH_FACTOR + (unsigned char)*letter;
    uint32_t bucket_count = table[0], first = table[1], filter_words = table[2];
    const uint32_t *buckets = (const uint32_t *)((const ElfW(Addr) *)(table + 4) + filter_words);
    const uint32_t *hashes = buckets + bucket_count;
    /* The low bit of a hash ends its chain. */
    for (uint32_t i = bucket_count > 0 ? buckets[hash % bucket_count] : 0; i != 0; i++) {
        if (((hashes[i - first] | 1) == (hash | 1) && consider(it, i)) || hashes[i - first] & 1)
            return;
    }
}

const ElfW(Sym) * mai_dynamic_symbol(mai_dynamic module, const char *name, const char *version)
{
    search it = {module, name, version, NULL};
    const uint32_t *gnu = mai_dynamic_table(module, DT_GNU_HASH);
    /* DT_HASH is rarely the only table, so it is used just for its count of symbols. */
    const Elf_Symndx *older = gnu ? NULL : mai_dynamic_table(module, DT_HASH);
    if (gnu)
        search_gnu_hash(&it, gnu);
    for (size_t i = 1; older && i < older[1] && !consider(&it, i); i++)
        continue;
    return it.found;
}

mai_function mai_dynamic_function(mai_dynamic module, const char *name, const char *version)
{
    const ElfW(Sym) *symbol = mai_dynamic_symbol(module, name, version);
    if (!symbol)
        return NULL;
    uintptr_t address = module.bias + symbol->st_value;
    if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC)
        return ((mai_function(*)(unsigned long))address)(getauxval(AT_HWCAP));
    return (mai_function)address;
}
