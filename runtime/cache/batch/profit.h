/*
 * Decides whether batching is profitable for a loop.
 *
 * The loop's first records are a sample. If they fall in only a few lines, or in resident ones, the
 * original loop takes over, and the decision is remembered for the loop's next runs. Nothing here
 * needs a lock.
 */
#ifndef MAI_CACHE_BATCH_PROFIT_H
#define MAI_CACHE_BATCH_PROFIT_H

#include "cache/batch/buckets.h"

/* The least number of records in a sample, unless the loop ends first. */
#define MAI_SAMPLED_RECORDS 16384

/* Whether the accesses in a set's buckets would have cost the original loop too many faults. */
bool mai_batching_pays(const mai_bucket_set *set);

/* Remembers that batching did not pay. `loop` is any address that is unique to the loop. */
void mai_mark_unprofitable(const void *loop);

/*
 * Called when the original loop has found no locality. If this thread has just marked a loop as
 * unprofitable, that was wrong, and the loop runs in batches from now on.
 */
void mai_reset_unprofitable(void);

typedef enum {
    MAI_CHOICE_SAMPLE, /* start in batches, and decide from the first records */
    MAI_CHOICE_ORIGINAL,
    MAI_CHOICE_BATCH, /* run in batches without sampling */
} mai_batch_choice;

/* Chooses the version for a run of the loop that makes about so many accesses. */
mai_batch_choice mai_choose_version(const void *loop, uint64_t accesses);

#endif
