/*
 * The trip counts from which compiled loops call the runtime at all. mai_abi.h declares and
 * describes them. They start at MAI_NEVER and only ever fall, so a program whose data fits runs its
 * original loops.
 *
 * Both functions need the cache lock.
 */
#ifndef MAI_CACHE_PREFETCH_THRESHOLDS_H
#define MAI_CACHE_PREFETCH_THRESHOLDS_H

/* Lowers the thresholds to their working values. It is called when tiering starts. */
void mai_thresholds_lower(void);

/*
 * For each tick: if unannounced misses have occurred, makes the loops that touched only small data
 * in training announce themselves like any other.
 */
void mai_thresholds_review(void);

#endif
