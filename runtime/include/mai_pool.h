/*
 * Pools: blocks that are in memory while they are pinned, and otherwise wherever there is room.
 * Link with -lmai. They work whatever MAI_ENABLE says, and use neither signals nor userfaultfd.
 *
 * Any thread may call any function, but not from a signal handler. One that fails returns NULL or
 * -1, sets errno, and leaves the pool as it was:
 *
 *     EINVAL   an argument is wrong, a handle is stale, or an unpin has no pin
 *     EBUSY    the block is pinned, or is a draft
 *     E2BIG    the request is larger than the pool
 *     ENOMEM   other pins left no room in time, in the pool or under the memory limit
 *     ENODATA  the block was discardable, and its contents are gone
 *     other    from the store, or from a copy function
 */
#ifndef MAI_POOL_H
#define MAI_POOL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mai_pool mai_pool;
/* A handle, which is never NULL and never names a second block. */
typedef struct mai_block mai_block;

/*
 * What a block holds, which sets its priority. Eviction takes blocks in the order TEMP_BUFFER,
 * ACTIVATION, GRADIENT, DATA, LORA_WEIGHT, KV_CACHE.
 */
typedef enum {
    MAI_CONTENT_DATA,
    MAI_CONTENT_KV_CACHE,
    MAI_CONTENT_LORA_WEIGHT,
    MAI_CONTENT_ACTIVATION,
    MAI_CONTENT_GRADIENT,
    MAI_CONTENT_TEMP_BUFFER
} mai_content;

typedef enum {
    MAI_READ,     /* the stored copy stays valid, so the block must not be written */
    MAI_WRITE,    /* it may be read and written */
    MAI_OVERWRITE /* its contents are given up at the call, and need not be loaded */
} mai_access;

typedef enum {
    MAI_BEST_FIT,
    MAI_FIRST_FIT
} mai_fit;

/* How long to wait for others to unpin: milliseconds, or one of these. Loads do not count. */
#define MAI_USUAL_WAIT 0 /* as the pool's options say */
#define MAI_NO_WAIT (-1)
#define MAI_WAIT_FOREVER (-2)

#define MAI_POOL_ALIGNMENT 256

/* Returns 0 or an errno value. Calls for one pool come one at a time, and must not use the pool. */
typedef int (*mai_copy_function)(void *context, void *to, const void *from, size_t bytes);

/* Set `size` to its sizeof. Any other field that is 0 gets the default, which is given here. */
typedef struct mai_pool_options {
    size_t size;
    size_t page_bytes; /* a power of two from 512 KiB to 4 MiB; by default it suits the pool */
    mai_fit fit;
    unsigned high_percent; /* eviction starts when more than this is resident: 90 */
    unsigned low_percent;  /* eviction stops at this: 10 less than high_percent */
    int wait_ms;           /* 1,000 */
    uint64_t long_pin_ms;  /* a pin that lasts longer is reported: 30,000 */

    /*
     * Optional memory of `resident_bytes` for the pinned blocks, such as a GPU's. The pool touches
     * it only through the two copy functions.
     */
    void *arena;
    mai_copy_function copy_in, copy_out;
    void *context;
    size_t staging_bytes; /* host memory between the arena and the store: 32 MiB */
} mai_pool_options;

/* What this thread's last failure in a pool was, in words. */
const char *mai_pool_error(void);

/* `resident_bytes` is rounded up to whole pages. `options` may be NULL. */
mai_pool *mai_pool_new(size_t resident_bytes, const mai_pool_options *options);
/* Frees the pool and its blocks, unless any is pinned. This and mai_block_free accept NULL. */
int mai_pool_free(mai_pool *pool);

/* The contents are unspecified. A block takes neither memory nor storage until it is pinned. */
mai_block *mai_pool_alloc(mai_pool *pool, size_t bytes, mai_content content);
int mai_block_free(mai_block *block);

/* Returns the size that was asked for, or 0 on failure. */
size_t mai_block_bytes(mai_block *block);

/*
 * Sets whether eviction may drop a block instead of storing it. A block that has been dropped can
 * be pinned only with MAI_OVERWRITE.
 */
int mai_block_set_discardable(mai_block *block, int discardable);

/*
 * Pins are counted, and one thread may end another's. The address is valid while the block is
 * pinned, and is the same every time unless the pool has an arena.
 */
void *mai_pin(mai_block *block, mai_access access);
/* If it fails it sets errno, and says so on standard error. */
void mai_unpin(mai_block *block);
/* Like mai_unpin, but it returns an error instead of printing one. */
int mai_unpin_checked(mai_block *block);

typedef struct mai_pinning {
    mai_block *block;
    mai_access access;
    void *data; /* set by mai_pin_all */
} mai_pinning;

/* Pins all of some blocks of one pool, or none. It holds nothing while it waits. */
int mai_pin_all(mai_pinning *pins, size_t count, int wait_ms);

/*
 * Like mai_pin_all, but it only starts the loads. End each pin with mai_unpin, whether or not it
 * has been awaited, and even if mai_pin_await has failed.
 */
int mai_pin_async(const mai_pinning *pins, size_t count, int wait_ms);
void *mai_pin_await(mai_block *block);
/* 1 if the loads of a pinned block are over, 0 if not, or -1. */
int mai_pin_ready(mai_block *block);

typedef struct mai_draft {
    size_t bytes;
    mai_content content;
    mai_block *block; /* this and the next are set by mai_pool_prepare */
    void *data;
} mai_draft;

/*
 * Allocates and pins all of some blocks, or none. These drafts can be filled through `data`, but
 * their handles are refused until they are committed. Committing also ends the access through
 * `data`. Committing and rolling back never wait for room, and fail only if given a block that is
 * not a draft.
 */
int mai_pool_prepare(mai_pool *pool, mai_draft *drafts, size_t count, int wait_ms);
int mai_pool_commit(const mai_draft *drafts, size_t count);
int mai_pool_rollback(const mai_draft *drafts, size_t count);

/* Allocations that took up to 100 ns, 1 us, 10 us, 100 us, 1 ms, and longer. */
#define MAI_LATENCY_BUCKETS 6

/* Fields are only ever added at the end. */
typedef struct mai_pool_stats {
    uint64_t capacity_bytes;
    uint64_t used_bytes;     /* of the capacity, in blocks: the ratio is utilization */
    uint64_t stranded_bytes; /* of the capacity, in gaps: the ratio is fragmentation */
    uint64_t allocated_bytes, blocks;
    uint64_t long_pins; /* that are held now */

    /* These only grow. */
    uint64_t allocations;
    uint64_t latencies[MAI_LATENCY_BUCKETS],
        latency_ns; /* of one allocation in 64, and their sum */
    uint64_t pins;
    uint64_t misses;           /* pins that had to load */
    uint64_t contended;        /* pins that waited for room, or raced with another thread */
    uint64_t refused;          /* pins that got no room, but for those called with MAI_NO_WAIT */
    uint64_t evictions;        /* of pages, or of blocks from an arena */
    uint64_t discards;         /* those of them that stored nothing */
    uint64_t adapter_loads[3]; /* from the hot, warm and cold tier; see mai_adapters.h */
} mai_pool_stats;

/* Fills the first `size` bytes. With NULL for the pool, they are the sums over all. */
int mai_pool_get_stats(mai_pool *pool, mai_pool_stats *stats, size_t size);

#ifdef __cplusplus
}
#endif

#endif
