/*
 * Reads and writes soft values. Soft memory (mai_soft.h) caches values that the program can
 * rebuild, so any value may be dropped at any time.
 *
 * A source is the program's function for rebuilding values of one size, with statistics on what the
 * rebuilds have cost. Every soft structure (array, table, queue or kind of pointer) has one source.
 * The structure keeps a cell (cell.h) for each value. The cell points to an object (object.h),
 * which holds the value's bytes in a segment (segment.h).
 */
#ifndef MAI_SOFT_SOURCE_H
#define MAI_SOFT_SOURCE_H

#include "include/mai_soft.h"
#include "os/thread.h"
#include "soft/object.h"

#define MAI_HIT_SHARDS 8
#define MAI_MOST_COUNTED_HITS 4
#define MAI_LEAST_FAST_BYTES 8
#define MAI_MOST_FAST_BYTES 64

typedef struct mai_source {
    size_t size;
    /*
     * These are for mai_read_fast. The first is the header of a value that fits in one page,
     * without its owner. The second bounds the offset in a page at which such a value can start.
     */
    uint64_t fast_header;
    size_t fast_offsets;
    _Atomic unsigned hit_weight; /* the heat that a read adds; more if rebuilds are costly */
    mai_soft_rebuild rebuild;
    mai_soft_rebuild_key rebuild_key; /* used instead of `rebuild` by a table */
    void *context;
    const char *kind; /* the kind of structure, for messages */
    const void *caller;
    mai_link link;

    /*
     * The hit counters, one for each group of threads. Threads that share one may lose counts. That
     * is accepted, because atomic additions would keep the processor from overlapping reads.
     */
    struct {
        char padding[64 - sizeof(uint64_t)];
        _Atomic uint64_t count;
    } hits[MAI_HIT_SHARDS];
    char padding[64];
    _Atomic uint64_t rebuilds, failures, rebuild_ns, mismatches;
    _Atomic uint64_t usual_ns; /* the typical time of a rebuild */
} mai_source;

/* Identifies one value of a structure. */
typedef struct mai_entry {
    mai_source *source;
    mai_owner owner;
    uint64_t word; /* the contents of its cell when last read */
    size_t index;  /* in a table, this is the length of the key instead */
    const void *key;
} mai_entry;

static inline void mai_note_hit(mai_source *source, mai_cell *cell, uint64_t word)
{
    unsigned hit_weight = atomic_load_explicit(&source->hit_weight, memory_order_relaxed);
    if ((word & MAI_HEAT) <= (MAI_MOST_COUNTED_HITS - 1) * hit_weight)
        mai_set_heat(cell, (unsigned)(word & MAI_HEAT) + hit_weight);
    _Atomic uint64_t *hits = &source->hits[mai_thread_number() % MAI_HIT_SHARDS].count;
    atomic_store_explicit(hits, atomic_load_explicit(hits, memory_order_relaxed) + 1,
                          memory_order_relaxed);
}

/*
 * Copies from MAI_LEAST_FAST_BYTES to MAI_MOST_FAST_BYTES bytes without a call. The fewer
 * instructions a read has, the more reads the processor can overlap.
 */
static inline void mai_copy_small(char *to, const char *from, size_t size)
{
    if (size > 32) {
        memcpy(to, from, 32);
        memcpy(to + size - 32, from + size - 32, 32);
    } else if (size >= 16) {
        memcpy(to, from, 16);
        memcpy(to + size - 16, from + size - 16, 16);
    } else {
        memcpy(to, from, 8);
        memcpy(to + size - 8, from + size - 8, 8);
    }
}

/*
 * The fast path of a read, for a small value that is present and lies on one page. Returns false if
 * the caller must use mai_soft_try or mai_soft_apply instead.
 */
static inline bool mai_read_fast(mai_source *source, mai_owner owner, uint64_t word, void *out)
{
    size_t offset = mai_offset_in(word);
    if (!(word & MAI_PRESENT) || offset % MAI_FRAGMENT_PAGE >= source->fast_offsets)
        return false;
    const char *object = mai_soft_base + offset;
    mai_copy_small(out, object + MAI_HEADER_BYTES, source->size);
    atomic_thread_fence(memory_order_acquire);
    uint64_t header = __atomic_load_n((const uint64_t *)object, __ATOMIC_ACQUIRE);
    if (header != (owner | source->fast_header) ||
        mai_generation_at(offset) != mai_generation_in(word))
        return false;
    mai_note_hit(source, mai_cell_of(owner), word);
    return true;
}

/* An operation on one value, with its arguments and its result. */
typedef struct mai_soft_op {
    enum {
        MAI_SOFT_OP_READ,
        MAI_SOFT_OP_WRITE,
        MAI_SOFT_OP_SWAP,
        MAI_SOFT_OP_FORGET
    } kind;
    void *out;
    const void *expected, *value;
    int *swapped;
    int result; /* as the public functions return it */
} mai_soft_op;

/*
 * Tries an operation. Returns false, having done nothing, if the cell no longer has the entry's
 * word.
 */
bool mai_soft_try(mai_entry entry, mai_soft_op *op);

/*
 * Retries an operation until it is done, and returns its result. The cell must always belong to the
 * same value, which is not so in a table or a queue.
 */
int mai_soft_apply(mai_source *source, mai_owner owner, size_t index, mai_soft_op op);

/* Empties a cell, whatever it has. */
void mai_cell_forget(mai_cell *cell, size_t size);

#endif
