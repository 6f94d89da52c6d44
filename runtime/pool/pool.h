/*
 * The state of a pool, which the files of this folder share. include/mai_pool.h has the interface.
 *
 * A pool is a buffer pool of blocks. Each block has a record (record.h) and a home, which is a
 * fixed range of addresses on the pool's pages (pages.h). A pin that finds no memory ready for its
 * block takes three steps:
 *
 * 1. It reserves room for the block, which starts any loads.
 * 2. It advances the block, and waits, until the loads are over.
 * 3. It marks the block as ready. Further pins then need only one atomic operation.
 *
 * Unpinning leaves a block reserved and ready. The reservations of idle blocks, which are those
 * without pins, are released when the room is needed (residency.h).
 *
 * The order of locks is: the list of pools, a pool's lock, a thread cache's lock, the cache lock.
 * The mover holds the last, and so only ever tries to take a pool's.
 */
#ifndef MAI_POOL_POOL_H
#define MAI_POOL_POOL_H

#include "os/thread.h"
#include "pool/record.h"
#include "pool/reservations.h"

#include <pthread.h>

#define MAI_THREAD_CACHES 64
#define MAI_THREAD_CACHE_BLOCKS 16

/*
 * A thread's own counters in a pool, and the freed blocks that it keeps for its next allocations.
 * Threads share one only if there have been more than MAI_THREAD_CACHES threads.
 */
typedef struct mai_thread_cache {
    _Alignas(MAI_FALSE_SHARING_BYTES) _Atomic uint64_t pins;
    _Atomic uint64_t contended;
    atomic_bool locked;

    /* These are written while `locked` is held. */
    unsigned count;
    mai_record *blocks[MAI_THREAD_CACHE_BLOCKS]; /* freed, but still with their homes */
    size_t bytes;                                /* the size of those homes */
    _Atomic uint64_t allocations, frees, allocated_bytes, freed_bytes;
} mai_thread_cache;

/*
 * A backend decides where pinned blocks are: in place, at their homes, or in an arena that the
 * caller has supplied.
 *
 * All its functions need the pool's lock. `release` and `measure` need the cache lock too, and the
 * others are called without it.
 */
typedef struct mai_pool_backend {
    /*
     * Reserves room for all of some blocks, or for none. Returns -errno, which is -EAGAIN if other
     * pins have the room.
     */
    int (*reserve)(mai_pool *pool, const mai_pinning *pins, size_t count);
    /*
     * Frees what room it can without waiting. It is called after -EAGAIN, once the caller has
     * undone its pins.
     */
    void (*reclaim)(mai_pool *pool, const mai_pinning *pins, size_t count);
    /* Like mai_page_range_advance_unlocks, for a reserved block. Sets the block's `data`. */
    int (*advance)(mai_pool *pool, mai_record *record, mai_line **awaited);
    /* Drops what is kept for an unreserved block that is being freed. It may be NULL. */
    void (*forget)(mai_pool *pool, mai_record *record);
    /* Releases a block's reservation. */
    void (*release)(mai_pool *pool, mai_record *record);
    /* Fills in the used and the stranded bytes, the evictions and the discards. */
    void (*measure)(const mai_pool *pool, mai_pool_stats *stats);
} mai_pool_backend;

extern const mai_pool_backend mai_in_place_backend, mai_arena_backend;

/* How the caller's arena is divided among blocks. */
typedef struct mai_pool_arena {
    mai_extents extents;
    mai_ranking ranking;
    mai_link blocks; /* the blocks that have an extent */
    size_t used_bytes;
    uint64_t evictions, discards;
} mai_pool_arena;

struct mai_pool {
    mai_thread_cache thread_caches[MAI_THREAD_CACHES];

    /* These never change. */
    mai_pool_options options; /* with the defaults filled in */
    size_t capacity, largest_block;
    const mai_pool_backend *backend;
    mai_ranking *ranking;

    _Atomic uint64_t latencies[MAI_LATENCY_BUCKETS], latency_ns;
    _Atomic uint64_t adapter_loads[3];

    pthread_mutex_t lock; /* guards this group */
    mai_pages pages;
    mai_pool_arena arena;
    mai_link reserved, unused; /* lists of records */
    uint64_t misses, refused, long_pins;

    /* Guarded by the cache lock. */
    mai_link link;
    mai_pool_stats measured; /* the latest statistics */
    uint64_t next_review;
};

static inline mai_thread_cache *mai_own_thread_cache(mai_pool *pool)
{
    return &pool->thread_caches[mai_thread_number() % MAI_THREAD_CACHES];
}

#endif
