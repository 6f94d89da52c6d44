/*
 * The records of blocks, and the handles that name them.
 *
 * A handle is the number of a record with its generation. Records are never unmapped, and a
 * generation is never used twice, so any value can be checked without a lock.
 *
 * The generation, the pins and the flags are one word, and each change to it is one atomic step
 * that sees all three. So a pin cannot slip in between an eviction's look and its deed, nor a
 * free's.
 */
#ifndef MAI_POOL_RECORD_H
#define MAI_POOL_RECORD_H

#include "os/lots.h"
#include "pool/rank.h"

#include <stdatomic.h>

#define MAI_PINS ((UINT64_C(1) << 24) - 1)
#define MAI_ALIVE (UINT64_C(1) << 24)
#define MAI_KNOWN                                                                                  \
    (UINT64_C(1) << 25) /* it has been seen under the pool's lock, which a free then needs */
#define MAI_SEATED (UINT64_C(1) << 26) /* `data` is valid, so a pin needs nothing but the word */
#define MAI_DIRTY (UINT64_C(1) << 27)
#define MAI_PINNED_ANEW (UINT64_C(1) << 28) /* since the last look for long pins */
#define MAI_DRAFT (UINT64_C(1) << 29)
#define MAI_GENERATION_SHIFT 32
#define MAI_GENERATIONS (~UINT64_C(0) << MAI_GENERATION_SHIFT)

/* Two threads that pin different blocks must share no cache line, nor a pair of them. */
#define MAI_APART 128

/* What a pin only reads is on another cache line than the word, which threads may fight over. */
typedef struct mai_record {
    _Alignas(MAI_APART) _Atomic uint64_t word;

    /* Guarded by the pool's lock, once the block is known. */
    mai_lot *home;  /* among the pages */
    mai_lot *place; /* in the arena, or NULL */
    mai_link link;  /* among the claimed blocks, or among unused records */
    mai_link placed;
    uint64_t filled_at; /* see mai_plot_fill */

    _Atomic uint64_t pinned_at; /* on the clock of the pool's ranking */
    char *data;
    mai_pool *_Atomic pool;
    _Atomic size_t bytes;

    /* Guarded likewise. */
    mai_rank rank; /* in an arena */
    uint32_t number;
    uint32_t held_since; /* in tenths of a second */
    uint8_t content;
    uint8_t pages_ahead; /* claimed for loading it into an arena */
    bool claimed;        /* it has room, and is seated or on its way */
    bool filled;         /* its home has contents */
    bool copied;         /* so has its place */
    bool discardable, lost;
    bool reported;
} mai_record;

_Static_assert(sizeof(mai_record) == MAI_APART, "a record would take twice the room");

static inline size_t mai_home_bytes(const mai_record *record)
{
    return mai_round_up(atomic_load_explicit(&record->bytes, memory_order_relaxed),
                        MAI_POOL_ALIGNMENT);
}

#define MAI_RECORDS_PER_CHUNK 4096
#define MAI_RECORD_CHUNKS 65536

extern mai_record *_Atomic mai_record_chunks[MAI_RECORD_CHUNKS];

/* The record that a handle would name, or NULL. */
static inline mai_record *mai_record_of(const mai_block *block)
{
    uint32_t number = (uint32_t)(uintptr_t)block;
    uint32_t index = number / MAI_RECORDS_PER_CHUNK;
    mai_record *chunk = index < MAI_RECORD_CHUNKS
                            ? atomic_load_explicit(&mai_record_chunks[index], memory_order_acquire)
                            : NULL;
    return chunk ? &chunk[number % MAI_RECORDS_PER_CHUNK] : NULL;
}

/* Whether a word is that of the handle's own block, and has just `wanted` of the `flags`. */
static inline bool mai_word_is(uint64_t word, const mai_block *block, uint64_t flags,
                               uint64_t wanted)
{
    uint64_t generation = (uintptr_t)block & MAI_GENERATIONS;
    return (word & (MAI_GENERATIONS | MAI_ALIVE | flags)) == (generation | MAI_ALIVE | wanted);
}

/* The same as -errno, with a text, for a block that must be a draft or must not. */
int mai_word_check(uint64_t word, const mai_block *block, bool draft);

/* The record of a live block, or NULL with that error. */
mai_record *mai_record_find(const mai_block *block, bool draft, int *error);

static inline mai_block *mai_handle_of(const mai_record *record)
{
    uint64_t word = atomic_load_explicit(&record->word, memory_order_relaxed);
    return (mai_block *)((word & MAI_GENERATIONS) | record->number);
}

/* Makes an unused record that of a new block. */
mai_block *mai_record_open(mai_record *record);
/* Whether it has generations left for that. */
bool mai_record_reusable(const mai_record *record);

/* Adds some unused records to a list, if it can, or takes back all of one. */
void mai_records_get(mai_link *list);
void mai_records_put(mai_link *list);

#endif
