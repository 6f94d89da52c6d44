/*
 * The trip counts from which compiled loops call the runtime at all. They are exported, and
 * described, in mai_abi.h. They start at MAI_NEVER and only ever fall, so a program whose data fits
 * runs its original loops. Both functions need the cache lock.
 */
#ifndef MAI_CACHE_PREFETCH_THRESHOLDS_H
#define MAI_CACHE_PREFETCH_THRESHOLDS_H

/* Called when tiering starts. */
void mai_thresholds_lower(void);

/* Has the loops that seemed to need no prefetching announce themselves, if faults say otherwise. */
void mai_thresholds_review(void);

#endif
