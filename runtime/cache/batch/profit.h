/*
 * Whether a loop is better off in batches. Its first records are a trial: if they keep to a few
 * lines, or to resident ones, the original loop takes over. None of this needs a lock.
 */
#ifndef MAI_CACHE_BATCH_PROFIT_H
#define MAI_CACHE_BATCH_PROFIT_H

#include "cache/batch/buckets.h"

/* How many records a trial takes at least, unless the loop ends. */
#define MAI_SAMPLED_RECORDS 16384

/* Whether the records in a lane's buckets would have cost the original loop too many faults. */
bool mai_batching_pays(const mai_bucket_set *lane);

/* A loop is known by any address that is its own. */
void mai_mark_unprofitable(const void *loop);

/* The original loop has found no locality, so this thread's last verdict was wrong. */
void mai_reset_unprofitable(void);

typedef enum {
    MAI_CHOICE_SAMPLE,
    MAI_CHOICE_ORIGINAL,
    MAI_CHOICE_BATCH,
} mai_batch_choice;

/* What to do with a run of about so many accesses. */
mai_batch_choice mai_choose_version(const void *loop, uint64_t accesses);

#endif
