/*
 * Whether a loop is better off in batches. Its first records are a trial: if they keep to a few
 * lines, or to resident ones, the original loop takes over. None of this needs a lock.
 */
#ifndef MAI_CACHE_VERDICT_H
#define MAI_CACHE_VERDICT_H

#include "cache/lane.h"

/* How many records a trial takes at least, unless the loop ends. */
#define MAI_TRIAL_RECORDS 16384

/* Whether the records in a lane's buckets would have cost the original loop too many faults. */
bool mai_lane_pays(const mai_lane *lane);

/* A loop is known by any address that is its own. */
void mai_verdict_against(const void *loop);

/* The original loop has found no locality, so this thread's last verdict was wrong. */
void mai_verdict_regret(void);

typedef enum {
    MAI_VERDICT_TRY,
    MAI_VERDICT_ORIGINAL,
    MAI_VERDICT_BATCH,
} mai_verdict;

/* What to do with a run of about so many accesses. */
mai_verdict mai_verdict_for(const void *loop, uint64_t accesses);

#endif
