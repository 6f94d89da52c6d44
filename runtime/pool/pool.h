/*
 * A pool, as its parts share it.
 *
 * The order of locks is: the list of pools, a pool's, a shelf's, the cache lock. The mover, which
 * has the last, only ever tries a pool's.
 */
#ifndef MAI_POOL_POOL_H
#define MAI_POOL_POOL_H

#include "os/thread.h"
#include "pool/claims.h"
#include "pool/record.h"

#include <pthread.h>

#define MAI_SHELVES 64
#define MAI_SHELF_BLOCKS 16

/* What a thread has to itself in a pool. Threads share one only if there have been more. */
typedef struct mai_shelf {
    _Alignas(MAI_APART) _Atomic uint64_t pins;
    _Atomic uint64_t contended;
    atomic_bool locked;

    /* Written under that lock. */
    unsigned count;
    mai_record *blocks[MAI_SHELF_BLOCKS]; /* freed, but with their homes */
    size_t bytes;                         /* of those */
    _Atomic uint64_t allocations, frees, allocated_bytes, freed_bytes;
} mai_shelf;

/*
 * Where pinned blocks are: on their own pages, or in an arena. A block keeps its seat when it is
 * unpinned, so that pinning it again is one atomic step, until the room is needed.
 *
 * These need the pool's lock, and the first four are called without the cache lock.
 */
typedef struct mai_seating {
    /* Finds room for all of some blocks, or for none. -EAGAIN says that others' pins have it. */
    int (*claim)(mai_pool *pool, const mai_pinning *pins, size_t count);
    /* After that, and once their own pins are undone: does what may help, short of waiting. */
    void (*give_way)(mai_pool *pool, const mai_pinning *pins, size_t count);
    /* As mai_plot_advance_unlocks, for a claimed block. Sets its `data`. */
    int (*advance)(mai_pool *pool, mai_record *record, mai_line **awaited);
    /* For an unclaimed block that is being freed. May be NULL. */
    void (*forget)(mai_pool *pool, mai_record *record);
    void (*release)(mai_pool *pool, mai_record *record);
    void (*measure)(const mai_pool *pool, mai_pool_stats *stats);
} mai_seating;

extern const mai_seating mai_in_place, mai_in_arena;

typedef struct mai_arena_room {
    mai_lots lots;
    mai_ranking ranking;
    mai_link placed;
    size_t used_bytes;
    uint64_t evictions, discards;
} mai_arena_room;

struct mai_pool {
    mai_shelf shelves[MAI_SHELVES];

    /* These never change. */
    mai_pool_options options; /* with the defaults filled in */
    size_t capacity, largest_block;
    const mai_seating *seating;
    mai_ranking *ranking;

    _Atomic uint64_t latencies[MAI_LATENCY_BUCKETS], latency_ns;
    _Atomic uint64_t adapter_loads[3];

    pthread_mutex_t lock;
    mai_pages pages;
    mai_arena_room arena;
    mai_link claimed, unused; /* records */
    uint64_t misses, refused, long_pins;

    /* Guarded by the cache lock. */
    mai_link link;
    mai_pool_stats measured;
    uint64_t next_review;
};

static inline mai_shelf *mai_own_shelf(mai_pool *pool)
{
    return &pool->shelves[mai_thread_number() % MAI_SHELVES];
}

#endif
