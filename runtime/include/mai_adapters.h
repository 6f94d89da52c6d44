/*
 * Adapters: weights that never change, of which far more are loaded than are in use.
 *
 * A hot adapter is a block of the caller's pool, beside whatever else that holds. A warm one is in
 * host memory, and a cold one in the store. Threads and errors are as in mai_pool.h, with also:
 *
 *     ENOENT  no adapter has that id
 *     EEXIST  one has it already
 *     ENOSPC  the cold tier is full
 */
#ifndef MAI_ADAPTERS_H
#define MAI_ADAPTERS_H

#include "mai_pool.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct mai_adapters mai_adapters;

typedef enum {
    MAI_TIER_HOT,
    MAI_TIER_WARM,
    MAI_TIER_COLD
} mai_tier;

typedef enum {
    MAI_ADAPTER_LOSSLESS,
    /*
     * The weights are floats, and take a byte each when they are not hot. They are rounded once, at
     * the load, so every acquire gives the same values. Each is off by at most 1/253 of the largest
     * magnitude in its group of MAI_INT8_GROUP, or by FLT_MIN if that is more.
     */
    MAI_ADAPTER_INT8
} mai_adapter_form;

#define MAI_INT8_GROUP 64

/* Set `size` to its sizeof. Any other field that is 0 gets the default, which is given here. */
typedef struct mai_adapter_budgets {
    size_t size;
    size_t hot_bytes;  /* half the pool */
    size_t warm_bytes; /* as much as is hot; 1 leaves the tier empty */
    size_t cold_bytes; /* no bound. Every adapter has a copy there. */
} mai_adapter_budgets;

/* `budgets` may be NULL. The pool must outlast it. */
mai_adapters *mai_adapters_new(mai_pool *pool, const mai_adapter_budgets *budgets);
/* Unloads all adapters and forgets their requests, unless any is acquired. It accepts NULL. */
int mai_adapters_free(mai_adapters *set);

/* Copies the weights from host memory. The adapter starts cold. */
int mai_adapter_load(mai_adapters *set, uint64_t id, const void *weights, size_t bytes,
                     mai_adapter_form form);
/* It must be neither acquired nor waited for by a request. */
int mai_adapter_unload(mai_adapters *set, uint64_t id);

/* Makes an adapter hot and pins it. Each acquire needs a release of its own. */
const void *mai_adapter_acquire(mai_adapters *set, uint64_t id, int wait_ms);
int mai_adapter_release(mai_adapters *set, uint64_t id);

/* Returns the adapter's mai_tier, or -1. */
int mai_adapter_tier(mai_adapters *set, uint64_t id);

/* Queues a request of the caller's for a later batch. */
int mai_adapter_enqueue(mai_adapters *set, uint64_t id, void *request);

typedef struct mai_adapter_group {
    uint64_t id;
    const void *weights;
    void **requests; /* among those of the batch, in the order in which they were queued */
    size_t count;
} mai_adapter_group;

/*
 * Takes up to `most_requests` from the queues, and acquires their adapters in one step: the adapter
 * that has waited longest, and as many others as fit. Returns the number of groups, which is 0 if
 * nothing is queued, or -1. The caller releases the adapter of each group.
 */
int mai_adapters_form_batch(mai_adapters *set, void **requests, size_t most_requests,
                            mai_adapter_group *groups, size_t most_groups, int wait_ms);

#ifdef __cplusplus
}
#endif

#endif
