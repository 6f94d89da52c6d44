/*
 * A source is a way of rebuilding values of one size, with what that has cost. Every structure has
 * one, and reads and writes its cells through it.
 */
#ifndef MAI_SOFT_SOURCE_H
#define MAI_SOFT_SOURCE_H

#include "include/mai_soft.h"
#include "os/thread.h"
#include "soft/object.h"

#define MAI_HIT_SHARDS 8
#define MAI_HEAT_IN_CREDITS 4

typedef struct mai_source {
    size_t size;
    size_t quick_bytes;      /* with the header; more than a page if reads must take the long way */
    _Atomic unsigned credit; /* the heat that a read adds, by what a rebuild costs */
    mai_soft_rebuild rebuild;
    mai_soft_rebuild_key rebuild_key; /* in its place, for a table */
    void *context;
    const char *kind; /* for messages */
    const void *caller;
    mai_link link;

    /* Threads that share a shard may lose counts. Atomic additions would cost reads their overlap.
     */
    struct {
        char apart[64 - sizeof(uint64_t)];
        _Atomic uint64_t count;
    } hits[MAI_HIT_SHARDS];
    char apart[64];
    _Atomic uint64_t rebuilds, failures, rebuild_ns, mismatches;
    _Atomic uint64_t usual_ns; /* of a rebuild */
} mai_source;

/* A value, as it is known to its structure. */
typedef struct mai_entry {
    mai_source *source;
    mai_owner owner;
    uint64_t word; /* as last seen */
    size_t index;  /* or the length of the key */
    const void *key;
} mai_entry;

static inline void mai_note_hit(mai_source *source, mai_cell *cell, uint64_t word)
{
    unsigned credit = atomic_load_explicit(&source->credit, memory_order_relaxed);
    if ((word & MAI_HEAT) <= (MAI_HEAT_IN_CREDITS - 1) * credit)
        mai_set_heat(cell, (unsigned)(word & MAI_HEAT) + credit);
    _Atomic uint64_t *hits = &source->hits[mai_thread_number() % MAI_HIT_SHARDS].count;
    atomic_store_explicit(hits, atomic_load_explicit(hits, memory_order_relaxed) + 1,
                          memory_order_relaxed);
}

/* Reads a value that is present and lies on one page. Returns false if it takes a deed. */
static inline bool mai_read_quickly(mai_source *source, mai_owner owner, uint64_t word, void *out)
{
    size_t offset = mai_offset_in(word);
    size_t size = source->size;
    if (!(word & MAI_PRESENT) ||
        offset % MAI_FRAGMENT_PAGE + source->quick_bytes > MAI_FRAGMENT_PAGE)
        return false;
    memcpy(out, mai_soft_base + offset + MAI_HEADER_BYTES, size);
    atomic_thread_fence(memory_order_acquire);
    uint64_t header = owner | MAI_FIRST_FRAGMENT | MAI_LAST_FRAGMENT | size << MAI_LENGTH_AT;
    if (mai_header_at(offset) != header || mai_generation_at(offset) != mai_generation_in(word))
        return false;
    mai_note_hit(source, mai_cell_of(owner), word);
    return true;
}

/* What is to be done to a value. */
typedef struct mai_deed {
    enum {
        MAI_DEED_READ,
        MAI_DEED_WRITE,
        MAI_DEED_SWAP,
        MAI_DEED_FORGET
    } kind;
    void *out;
    const void *expected, *value;
    int *swapped;
    int result; /* as the public functions return it */
} mai_deed;

/* Returns false, having done nothing, if the cell no longer has the entry's word. */
bool mai_try_deed(mai_entry entry, mai_deed *deed);

/* Does it to a cell that is always that value's, and returns the result. */
int mai_do_deed(mai_source *source, mai_owner owner, size_t index, mai_deed deed);

/* Empties a cell, whatever it has. */
void mai_cell_forget(mai_cell *cell, size_t size);

#endif
