/*
 * Exclusions, which are ranges whose lines must not move because the program has pinned them or
 * changed their mapping. Each holds a long-term pin on its lines.
 *
 * Ranges outside regions are recorded too, for the statistics. Each function takes the cache lock
 * unless it says otherwise.
 */
#ifndef MAI_HEAP_EXCLUSION_H
#define MAI_HEAP_EXCLUSION_H

#include "cache/core/access.h"

typedef enum {
    MAI_EXCLUDED_PROTECTED,  /* by mprotect; the lines may be cold */
    MAI_EXCLUDED_ADVISED,    /* by madvise; the lines are cold only if they cannot fit */
    MAI_EXCLUDED_LOCKED,     /* by mlock */
    MAI_EXCLUDED_ALL_LOCKED, /* by mlockall */
    MAI_EXCLUDED_REGISTERED, /* with a device */
    MAI_EXCLUDED_ALLOCATED,  /* by a library that hands out pinned memory */
    MAI_EXCLUDED_PENDING,    /* during a call that may pin the range */
} mai_exclusion_kind;

typedef struct mai_exclusion {
    mai_exclusion_kind kind;
    mai_range range;
    uintptr_t key; /* identifies it if its range does not; or is the protection or the advice */
} mai_exclusion;

typedef struct mai_exclusion_counts {
    size_t ranges, bytes; /* of what is pinned now */
    size_t added, removed;
} mai_exclusion_counts;

extern mai_exclusion_counts mai_exclusions; /* guarded by the cache lock */

/* Adds an exclusion. Returns false if the range cannot be made resident. */
bool mai_exclude(mai_exclusion exclusion);
/* The same for a caller that holds the cache lock. */
bool mai_exclude_locked_unlocks(mai_exclusion exclusion);

/* Ends the oldest exclusion of a kind that has `key`, or with `all` every one that has it. */
void mai_exclusion_end(mai_exclusion_kind kind, uintptr_t key, bool all);

/* Gives the oldest exclusion of a kind that has `key` another key. */
void mai_exclusion_rekey(mai_exclusion_kind kind, uintptr_t key, uintptr_t new_key);

/* Excludes every region for mlockall, under `key`. Returns false if they cannot all be resident. */
bool mai_exclude_all(uintptr_t key);
/* Ends the exclusions that mai_exclude_all made under `key`, or under any key if that is 0. */
void mai_exclusion_end_all(uintptr_t key);

/* Removes a range from the exclusions of a kind. Their parts outside the range remain. */
void mai_exclusion_cut(mai_exclusion_kind kind, mai_range range);
/* The same, but only from the exclusions that have `key`. */
void mai_exclusion_cut_key(mai_exclusion_kind kind, uintptr_t key, mai_range range);

/* Ends the exclusions in a region that is about to be destroyed. It needs the cache lock. */
void mai_exclusions_forget(const mai_region *region);

/*
 * The child of a fork inherits protections but no memory locks. This applies the protections again,
 * and ends the exclusions of mlock and mlockall. It needs the cache lock.
 */
void mai_exclusions_after_fork(void);

#endif
