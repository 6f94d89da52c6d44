#include "heap/map.h"

#include "os/raw.h"

#define ADDRESS_BITS 48
#define LEAF_BITS 14
#define LEAF_ENTRIES ((size_t)1 << LEAF_BITS)
#define ROOT_ENTRIES ((size_t)1 << (ADDRESS_BITS - MAI_MIN_LINE_SHIFT - LEAF_BITS))

typedef _Atomic(mai_lines *) entry;
static _Atomic(entry *) root[ROOT_ENTRIES];

static size_t first_granule(const mai_lines *lines)
{
    return (uintptr_t)lines->base >> MAI_MIN_LINE_SHIFT;
}

static size_t last_granule(const mai_lines *lines)
{
    return ((uintptr_t)lines->base + lines->bytes - 1) >> MAI_MIN_LINE_SHIFT;
}

mai_lines *mai_map_find(uintptr_t address)
{
    size_t granule = address >> MAI_MIN_LINE_SHIFT;
    entry *leaf = granule / LEAF_ENTRIES < ROOT_ENTRIES ? root[granule / LEAF_ENTRIES] : NULL;
    mai_lines *lines = leaf ? leaf[granule % LEAF_ENTRIES] : NULL;
    return lines && address - (uintptr_t)lines->base < lines->bytes ? lines : NULL;
}

bool mai_map_prepare(const mai_lines *lines)
{
    for (size_t i = first_granule(lines) / LEAF_ENTRIES; i <= last_granule(lines) / LEAF_ENTRIES;
         i++) {
        if (i >= ROOT_ENTRIES)
            return false;
        if (root[i])
            continue;
        void *leaf = mai_mmap(NULL, LEAF_ENTRIES * sizeof(entry), PROT_READ | PROT_WRITE,
                              MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (leaf == MAP_FAILED)
            return false;
        root[i] = leaf;
    }
    return true;
}

static void fill(const mai_lines *lines, mai_lines *value)
{
    for (size_t granule = first_granule(lines); granule <= last_granule(lines); granule++)
        atomic_store_explicit(&root[granule / LEAF_ENTRIES][granule % LEAF_ENTRIES], value,
                              memory_order_release);
}

void mai_map_add(mai_lines *lines)
{
    fill(lines, lines);
}

void mai_map_remove(const mai_lines *lines)
{
    fill(lines, NULL);
}
