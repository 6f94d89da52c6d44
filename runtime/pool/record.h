/*
 * The records of blocks, and the handles that name them.
 *
 * A handle is the number of a record together with its generation. Records are never unmapped, and
 * a record never has the same generation twice, so any value can be checked without a lock.
 *
 * A record's generation, pin count and flags are one word, and each change to it is one atomic
 * operation that sees all three. So a pin cannot slip in after an eviction or a free has checked
 * for pins and before it has acted.
 */
#ifndef MAI_POOL_RECORD_H
#define MAI_POOL_RECORD_H

#include "os/extents.h"
#include "pool/rank.h"

#include <stdatomic.h>

/* The parts of a record's word. The lowest bits are the pin count. */
#define MAI_BLOCK_PINS ((UINT64_C(1) << 24) - 1)
#define MAI_BLOCK_LIVE (UINT64_C(1) << 24)
/* The block has been used under the pool's lock, so freeing it needs that lock too. */
#define MAI_BLOCK_SLOW_FREE (UINT64_C(1) << 25)
/* The block's `data` is valid, so a pin has only to change the word. */
#define MAI_BLOCK_READY (UINT64_C(1) << 26)
#define MAI_BLOCK_DIRTY (UINT64_C(1) << 27)
/* The pin count has risen from 0 since the last check for pins that last too long. */
#define MAI_BLOCK_NEWLY_PINNED (UINT64_C(1) << 28)
/* The block has been prepared and not yet committed. mai_pool.h calls it a "draft". */
#define MAI_BLOCK_UNCOMMITTED (UINT64_C(1) << 29)
#define MAI_GENERATION_SHIFT 32
#define MAI_GENERATIONS (~UINT64_C(0) << MAI_GENERATION_SHIFT)

/* Threads that pin different blocks must not share a processor's cache line, nor a pair of them. */
#define MAI_FALSE_SHARING_BYTES 128

/*
 * The fields that a pin only reads are on another processor cache line than the word, for which
 * threads may contend.
 */
typedef struct mai_record {
    _Alignas(MAI_FALSE_SHARING_BYTES) _Atomic uint64_t word;

    /* Guarded by the pool's lock, once MAI_BLOCK_SLOW_FREE is set. */
    mai_extent *home;         /* its addresses on the pool's pages */
    mai_extent *arena_extent; /* its room in the arena, or NULL */
    mai_link link;            /* in the pool's reserved blocks, or in a list of unused records */
    mai_link arena_link;      /* in the arena's list of blocks */
    uint64_t filled_at;       /* the result of mai_page_range_fill */

    _Atomic uint64_t pinned_at; /* on the clock of the pool's ranking */
    char *data;
    mai_pool *_Atomic pool;
    _Atomic size_t bytes;

    /* Guarded like the first group. */
    mai_rank rank; /* used only in an arena */
    uint32_t number;
    uint32_t held_since; /* when its pins were first seen, in tenths of a second */
    uint8_t content;
    uint8_t pages_ahead; /* the pages of its home that are reserved for a copy into the arena */
    bool reserved;       /* it has room, and is ready or being loaded */
    bool filled;         /* its home has contents */
    bool copied;         /* its extent in the arena has contents */
    bool discardable;
    bool lost;     /* its contents have been discarded */
    bool reported; /* as pinned for too long */
} mai_record;

_Static_assert(sizeof(mai_record) == MAI_FALSE_SHARING_BYTES, "a record would take twice the room");

static inline size_t mai_home_bytes(const mai_record *record)
{
    return mai_round_up(atomic_load_explicit(&record->bytes, memory_order_relaxed),
                        MAI_POOL_ALIGNMENT);
}

#define MAI_RECORDS_PER_CHUNK 4096
#define MAI_RECORD_CHUNKS 65536

extern mai_record *_Atomic mai_record_chunks[MAI_RECORD_CHUNKS];

/* The record with a handle's number, or NULL. The generation is not checked. */
static inline mai_record *mai_record_of(const mai_block *block)
{
    uint32_t number = (uint32_t)(uintptr_t)block;
    uint32_t index = number / MAI_RECORDS_PER_CHUNK;
    mai_record *chunk = index < MAI_RECORD_CHUNKS
                            ? atomic_load_explicit(&mai_record_chunks[index], memory_order_acquire)
                            : NULL;
    return chunk ? &chunk[number % MAI_RECORDS_PER_CHUNK] : NULL;
}

/*
 * Whether a word belongs to the live block that the handle names, and has exactly `wanted` set
 * among `flags`.
 */
static inline bool mai_word_is(uint64_t word, const mai_block *block, uint64_t flags,
                               uint64_t wanted)
{
    uint64_t generation = (uintptr_t)block & MAI_GENERATIONS;
    return (word & (MAI_GENERATIONS | MAI_BLOCK_LIVE | flags)) ==
           (generation | MAI_BLOCK_LIVE | wanted);
}

/*
 * Checks that a word belongs to the live block that the handle names, and that the block is
 * uncommitted if and only if `uncommitted` is set. Returns -errno, and sets the error text.
 */
int mai_word_check(uint64_t word, const mai_block *block, bool uncommitted);

/* The record of a block that passes that check. Otherwise returns NULL, with -errno in `error`. */
mai_record *mai_record_find(const mai_block *block, bool uncommitted, int *error);

static inline mai_block *mai_handle_of(const mai_record *record)
{
    uint64_t word = atomic_load_explicit(&record->word, memory_order_relaxed);
    return (mai_block *)((word & MAI_GENERATIONS) | record->number);
}

/* Starts the next generation of an unused record, and returns the new block's handle. */
mai_block *mai_record_open(mai_record *record);
/* Whether a record has a generation left, and so can be opened again. */
bool mai_record_reusable(const mai_record *record);

/* Adds some of the process's unused records to a list. It adds none if memory has run out. */
void mai_records_get(mai_link *list);
/* Takes back all the records of a list. */
void mai_records_put(mai_link *list);

#endif
