/*
 * Each access group gets an extent. That is an exact range if its accesses are strided, the
 * allocation that its pointer is in if they are scattered, and all of memory if nothing is known.
 *
 * A bucketed group starts with the whole of its allocation, and loses the extent of each group in
 * its may-alias set. It loses everything if a scattered group of that set is in the same
 * allocation.
 *
 * A watched group is one whose data the inspectors rely on. If one overlaps a group in its
 * may-alias set, no inspector can run, and only deferred groups are bucketed.
 */
#include "cache/batch/alias_check.h"

#include "cache/core/address_map.h"
#include "cache/io/patch.h"
#include "os/log.h"

/* A pointer may be this far before its array, as it is for an array that is indexed from 1. */
#define SLACK 256

typedef struct extent {
    mai_range range;
    mai_allocation within; /* empty if `range` is exact */
    bool unknown;          /* nothing is known of the group's addresses */
    bool uncertain;        /* the group may also access anything outside regions */
    bool outside;          /* some of the extent may be outside regions */
} extent;

static mai_range data_of(const mai_region *region)
{
    return (mai_range){(uintptr_t)region->data, (uintptr_t)region->data + region->data_bytes};
}

/*
 * Finds the region whose data contains `address` or is next to it. The address map lacks the end of
 * a static array, so the bucket before the address is looked up too.
 */
static mai_allocation region_near(uintptr_t address)
{
    const uintptr_t nearby[] = {address, address + SLACK, address - MAI_BUCKET_BYTES};
    for (size_t i = 0; i < MAI_COUNT(nearby); i++) {
        mai_region *region = mai_map_find(nearby[i]);
        if (region && address + SLACK >= data_of(region).low && address <= data_of(region).high)
            return (mai_allocation){
                data_of(region),
                {(uintptr_t)region->base, (uintptr_t)region->base + region->bytes},
                region};
    }
    return (mai_allocation){0};
}

static extent extent_of(const mai_reach *declared, mai_allocation found)
{
    if (declared->bytes > 0) {
        mai_loop_access access = {
            .first = declared->first, .span = declared->bytes, .stride = declared->stride};
        mai_range range = mai_access_range(&access, 0, declared->count);
        return (extent){range, .outside = !mai_range_contains(found.data, range)};
    }
    if (declared->first == 0)
        return (extent){{0, UINTPTR_MAX}, .unknown = true, .uncertain = true, .outside = true};
    bool inside = declared->first >= found.data.low && declared->first < found.data.high;
    return (extent){found.data, found, .uncertain = !inside, .outside = !inside};
}

static bool overlap(const extent *a, const extent *b)
{
    return mai_ranges_overlap(a->range, b->range) || (a->uncertain && b->outside) ||
           (b->uncertain && a->outside);
}

/* Cuts `range` out of `bucketed`, and returns the larger of the parts that are left. */
static mai_range without(mai_range bucketed, mai_range range)
{
    if (!mai_ranges_overlap(bucketed, range))
        return bucketed;
    return mai_less(range.low, bucketed.low) > mai_less(bucketed.high, range.high)
               ? (mai_range){bucketed.low, range.low}
               : (mai_range){mai_min(range.high, bucketed.high), bucketed.high};
}

static mai_range whole_buckets(mai_range range)
{
    range = (mai_range){mai_round_up(range.low, MAI_BUCKET_BYTES), range.high & -MAI_BUCKET_BYTES};
    return range.low < range.high ? range : (mai_range){0};
}

/*
 * Returns the addresses that group `index` may bucket.
 *
 * The records of a deferred group can be applied at any moment, so it can ignore a group with
 * unknown addresses until that really conflicts. An exchange cannot be undone, so it is not
 * bucketed if any group that may alias it has a pointer in no known allocation.
 */
static mai_range bucketed_range(const mai_batch_request *request, const extent *extents,
                                size_t index)
{
    const mai_party *group = &request->groups[index];
    const mai_allocation *own = &extents[index].within;
    mai_range bucketed = own->bucketable;
    for (size_t i = 0; i < request->count; i++) {
        if (!(group->rivals >> i & 1) || (extents[i].unknown && group->role == MAI_ROLE_DEFERRED))
            continue;
        bool may_meet = mai_ranges_overlap(extents[i].within.data, own->data) ||
                        (extents[i].uncertain && group->role == MAI_ROLE_EXCHANGE);
        bucketed = may_meet ? (mai_range){0} : without(bucketed, extents[i].range);
    }
    return bucketed;
}

/*
 * Returns the groups that must not overlap group `index` if the inspectors' input is to stay valid.
 */
static uint64_t watched_conflicts(const mai_batch_request *request, size_t index)
{
    return request->groups[index].rivals &
           (request->watched >> index & 1 ? UINT64_MAX : request->watched);
}

static bool can_inspect(const mai_batch_request *request, const extent *extents)
{
    for (size_t i = 0; i < request->count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (watched_conflicts(request, i) >> j & 1 && overlap(&extents[i], &extents[j]))
                return false;
        }
    }
    return true;
}

void mai_check_aliases_among(const mai_batch_request *request,
                             mai_allocation (*find)(uintptr_t address), mai_alias_result *aliases)
{
    extent extents[MAI_MAX_PARTIES];
    for (size_t i = 0; i < request->count; i++)
        extents[i] = extent_of(&request->ranges[i], find(request->ranges[i].first));
    bool inspect = can_inspect(request, extents);
    aliases->target_count = 0;
    for (size_t i = 0; i < request->count; i++) {
        aliases->assumptions[i] = (mai_assumption){extents[i].range, extents[i].uncertain,
                                                   inspect ? watched_conflicts(request, i) : 0};
        if (request->groups[i].role == MAI_ROLE_BYSTANDER)
            continue;
        mai_group_target *target = &aliases->targets[aliases->target_count++];
        *target = (mai_group_target){.region = extents[i].within.region};
        if (inspect || request->groups[i].role == MAI_ROLE_DEFERRED)
            target->bucketed = bucketed_range(request, extents, i);
    }
}

void mai_check_aliases(const mai_batch_request *request, mai_alias_result *aliases)
{
    mai_check_aliases_among(request, region_near, aliases);
    for (mai_group_target *target = aliases->targets;
         target < aliases->targets + aliases->target_count; target++)
        target->bucketed = whole_buckets(target->bucketed);
}

mai_range mai_range_avoiding(mai_range clear, mai_range access, mai_range other)
{
    if (other.high <= access.low)
        return (mai_range){mai_max(clear.low, other.high), clear.high};
    return (mai_range){clear.low, mai_min(clear.high, other.low)};
}

mai_range mai_assumption_holds_in(const mai_assumption *all, size_t index, mai_range access)
{
    const mai_assumption *own = &all[index];
    mai_range clear =
        own->uncertain || own->conflicts == 0 ? (mai_range){0, UINTPTR_MAX} : own->range;
    for (uint64_t left = own->conflicts; left != 0; left &= left - 1)
        clear = mai_range_avoiding(clear, access, all[__builtin_ctzll(left)].range);
    return mai_range_contains(clear, access) ? clear : (mai_range){0};
}

bool mai_group_must_give_way(const mai_party *groups, size_t index, mai_range bucketed,
                             const mai_direct_access *access)
{
    uint32_t role = groups[index].role;
    bool must =
        (access->breaks_assumption && role != MAI_ROLE_DEFERRED) ||
        (mai_direct_may_alias(access, index) && mai_ranges_overlap(bucketed, access->range));
    if (must && role == MAI_ROLE_EXCHANGE)
        mai_fatal("an index leads out of its array, into one that the same loop updates; set "
                  "MAI_DISABLE=batches");
    return must;
}

bool mai_group_gives_way_with_others(const mai_party *group)
{
    return group->role == MAI_ROLE_GATHER;
}
