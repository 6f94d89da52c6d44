/*
 * The run-time alias checks of a batched loop. They complete the pass's proof that the loop may run
 * in batches, now that the addresses are known.
 *
 * When the loop starts, they find which access groups really overlap, and so which addresses each
 * bucketed group may record its accesses to. While it runs, they check the direct accesses that
 * might break those findings. Nothing here needs the cache lock.
 */
#ifndef MAI_CACHE_BATCH_ALIAS_CHECK_H
#define MAI_CACHE_BATCH_ALIAS_CHECK_H

#include "cache/core/access.h"

/* The arguments of __mai_batch_open. */
typedef struct mai_batch_request {
    const mai_party *groups;
    const mai_reach *ranges;
    size_t count;
    uint64_t watched;
    uint64_t trips, inner_trips;
} mai_batch_request;

/* The region that a bucketed group accesses, if any, and the range of it that may be bucketed. */
typedef struct mai_group_target {
    mai_region *region;
    mai_range bucketed;
} mai_group_target;

/* The addresses that an access group is assumed to stay in, for the inspectors to be right. */
typedef struct mai_assumption {
    mai_range range;
    bool uncertain; /* it may be anywhere but in the ranges of `conflicts` */
    /* A bit for each group that it must not overlap; if 0, nothing is assumed. */
    uint64_t conflicts;
} mai_assumption;

typedef struct mai_alias_result {
    size_t target_count; /* the number of bucketed groups, which come first */
    mai_group_target targets[MAI_MAX_LANES];
    mai_assumption assumptions[MAI_MAX_PARTIES];
} mai_alias_result;

/* Checks the groups against the regions. Each bucketed range consists of whole buckets. */
void mai_check_aliases(const mai_batch_request *request, mai_alias_result *aliases);

/* The allocation at an address. Both ranges are empty if there is none. */
typedef struct mai_allocation {
    mai_range data;
    mai_range bucketable; /* the most of it that may be bucketed */
    mai_region *region;
} mai_allocation;

/* Checks the groups against the allocations that `find` knows. The ranges are exact to the byte. */
void mai_check_aliases_among(const mai_batch_request *request,
                             mai_allocation (*find)(uintptr_t address), mai_alias_result *aliases);

/*
 * Checks a direct access by group `index` against what was assumed of that group. The assumption is
 * only a guess, because a pointer may lie outside the array that it is used to index. Returns the
 * addresses around `access` for which the assumption holds, or an empty range if `access` breaks
 * it.
 */
mai_range mai_assumption_holds_in(const mai_assumption *all, size_t index, mai_range access);

/* Returns the part of `clear` that is on the same side of `other` as `access` is. */
mai_range mai_range_avoiding(mai_range clear, mai_range access, mai_range other);

/* A direct access, as compiled code reports it to __mai_batch_stray. */
typedef struct mai_direct_access {
    mai_range range;
    uint64_t may_alias;     /* the may-alias set of its group */
    bool breaks_assumption; /* so the inspectors may have been wrong */
} mai_direct_access;

static inline bool mai_direct_may_alias(const mai_direct_access *access, size_t index)
{
    return access->may_alias >> index & 1;
}

/*
 * Whether the bucketed group `groups[index]`, whose buckets cover `bucketed`, must give way to a
 * direct access: apply any deferred records, and make its own accesses direct from now on. It must
 * if the access may alias its data, or if it relies on inspectors that may have been wrong.
 *
 * An exchange cannot give way, because its writes have been made already. The process then ends.
 */
bool mai_group_must_give_way(const mai_party *groups, size_t index, mai_range bucketed,
                             const mai_direct_access *access);

/*
 * Whether a group must give way whenever any other does. A gather must, because it may have read
 * data that was out of date, or is about to be.
 */
bool mai_group_gives_way_with_others(const mai_party *group);

#endif
