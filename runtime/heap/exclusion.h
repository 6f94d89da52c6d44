/*
 * Exclusions: ranges whose lines must not move, because the program has pinned them or changed
 * their mapping. Ranges outside regions are recorded too, for the statistics. Unless noted, each
 * function takes the cache lock.
 */
#ifndef MAI_HEAP_EXCLUSION_H
#define MAI_HEAP_EXCLUSION_H

#include "cache/core/access.h"

typedef enum {
    MAI_EXCLUDED_PROTECTED, /* by mprotect; it may be cold */
    MAI_EXCLUDED_ADVISED,   /* by madvise; it is cold only if it cannot fit */
    MAI_EXCLUDED_LOCKED,    /* by mlock */
    MAI_EXCLUDED_ALL_LOCKED,
    MAI_EXCLUDED_REGISTERED, /* with a device */
    MAI_EXCLUDED_ALLOCATED,  /* by a library that hands out pinned memory */
    MAI_EXCLUDED_PENDING,    /* for the length of a call that may make it one of those */
} mai_exclusion_kind;

typedef struct mai_exclusion {
    mai_exclusion_kind kind;
    mai_range range;
    uintptr_t key; /* what ends it, if not its range; or the protection, or the advice */
} mai_exclusion;

typedef struct mai_exclusion_counts {
    size_t ranges, bytes; /* of what is pinned now */
    size_t added, removed;
} mai_exclusion_counts;

extern mai_exclusion_counts mai_exclusions; /* guarded by the cache lock */

/* Returns false if the range cannot be made resident. */
bool mai_exclude(mai_exclusion exclusion);
/* The same, with the lock held. It may be released meanwhile. */
bool mai_exclude_locked_unlocks(mai_exclusion exclusion);

/* Ends the exclusions of a kind that have `key`: the oldest, or `all`. */
void mai_exclusion_end(mai_exclusion_kind kind, uintptr_t key, bool all);

/* Gives the oldest exclusion of a kind that has `key` another key. */
void mai_exclusion_rekey(mai_exclusion_kind kind, uintptr_t key, uintptr_t new_key);

/* Excludes every region for mlockall, under `key`. Returns false if they cannot all be resident. */
bool mai_exclude_all(uintptr_t key);
/* Ends that, for one key or, with 0, for all. */
void mai_exclusion_end_all(uintptr_t key);

/* Takes a range out of the exclusions of a kind. */
void mai_exclusion_cut(mai_exclusion_kind kind, mai_range range);
/* The same, for those that have `key`. */
void mai_exclusion_cut_key(mai_exclusion_kind kind, uintptr_t key, mai_range range);

/* With the lock held: forgets all within a region that is about to end. */
void mai_exclusions_forget(const mai_region *region);

/* With the lock held, in the child of a fork, which inherits protections but no pins. */
void mai_exclusions_after_fork(void);

#endif
