/*
 * Completes the pass's proof that a loop may run in batches, now that the addresses are known:
 * which parties really overlap, and what that leaves each lane.
 */
#ifndef MAI_CACHE_BATCH_ALIAS_CHECK_H
#define MAI_CACHE_BATCH_ALIAS_CHECK_H

#include "cache/core/access.h"

/* The arguments of __mai_batch_open. */
typedef struct mai_batch_request {
    const mai_party *parties;
    const mai_reach *reaches;
    size_t count;
    uint64_t watched;
    uint64_t trips, inner_trips;
} mai_batch_request;

/* The region that a lane leads to, if any, and the whole buckets that it may have of that. */
typedef struct mai_group_target {
    mai_region *region;
    mai_range window;
} mai_group_target;

/* Where a party is taken to stay, for the inspectors to be right. */
typedef struct mai_assumption {
    mai_range range;
    bool vague;      /* it may be anywhere but in the ranges of `rivals` */
    uint64_t rivals; /* those that it must not meet; without any, nothing is assumed */
} mai_assumption;

typedef struct mai_alias_result {
    size_t lanes;
    mai_group_target claims[MAI_MAX_LANES];
    mai_assumption assumptions[MAI_MAX_PARTIES];
} mai_alias_result;

/* It needs no lock. */
void mai_check_aliases(const mai_batch_request *offer, mai_alias_result *settled);

/* Both ranges are empty if there is none. */
typedef struct mai_allocation {
    mai_range data;
    mai_range window; /* the most that a lane may have of it */
    mai_region *region;
} mai_allocation;

/* The same among the allocations that `find` knows, with windows that are exact to the byte. */
void mai_check_aliases_among(const mai_batch_request *offer,
                             mai_allocation (*find)(uintptr_t address), mai_alias_result *settled);

/*
 * A pointer may lie outside the array that it is used for, so the object of a reach is only a
 * guess. Returns the addresses around `access` that bear out what was assumed of a party: none if
 * it does not.
 */
mai_range mai_assumption_holds_in(const mai_assumption *all, size_t party, mai_range access);

/* What is left of `clear` around `access`, when `other` is to be avoided. */
mai_range mai_range_avoiding(mai_range clear, mai_range access, mai_range other);

/* A rival is about to access a lane's data directly. Ends the process if it is too late for that.
 */
void mai_check_stray_is_recoverable(const mai_party *lane);

#endif
