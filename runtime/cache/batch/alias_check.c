#include "cache/batch/alias_check.h"

#include "cache/core/address_map.h"
#include "cache/io/patch.h"
#include "os/log.h"

/* Arrays that count from 1 have a pointer to just before them. */
#define SLACK 256

typedef struct extent {
    mai_range range;
    mai_allocation within; /* unless it is exact */
    bool unknown;
    bool vague;   /* it may also be anywhere outside regions */
    bool outside; /* some of it may be */
} extent;

static mai_range data_of(const mai_region *region)
{
    return (mai_range){(uintptr_t)region->data, (uintptr_t)region->data + region->data_bytes};
}

/* The region whose data has `address`, or is next to it. The map lacks a static array's end. */
static mai_allocation region_near(uintptr_t address)
{
    const uintptr_t probes[] = {address, address + SLACK, address - MAI_BUCKET_BYTES};
    for (size_t i = 0; i < MAI_COUNT(probes); i++) {
        mai_region *region = mai_map_find(probes[i]);
        if (region && address + SLACK >= data_of(region).low && address <= data_of(region).high)
            return (mai_allocation){
                data_of(region),
                {(uintptr_t)region->base, (uintptr_t)region->base + region->bytes},
                region};
    }
    return (mai_allocation){0};
}

static extent extent_of(const mai_reach *reach, mai_allocation found)
{
    if (reach->bytes > 0) {
        mai_loop_access access = {
            .first = reach->first, .span = reach->bytes, .stride = reach->stride};
        mai_range range = mai_access_range(&access, 0, reach->count);
        return (extent){range, .outside = !mai_range_contains(found.data, range)};
    }
    if (reach->first == 0)
        return (extent){{0, UINTPTR_MAX}, .unknown = true, .vague = true, .outside = true};
    bool inside = reach->first >= found.data.low && reach->first < found.data.high;
    return (extent){found.data, found, .vague = !inside, .outside = !inside};
}

static bool overlap(const extent *a, const extent *b)
{
    return mai_ranges_overlap(a->range, b->range) || (a->vague && b->outside) ||
           (b->vague && a->outside);
}

/* The larger part that is left of `window`. */
static mai_range without(mai_range window, mai_range range)
{
    if (!mai_ranges_overlap(window, range))
        return window;
    return mai_less(range.low, window.low) > mai_less(window.high, range.high)
               ? (mai_range){window.low, range.low}
               : (mai_range){mai_min(range.high, window.high), window.high};
}

static mai_range whole_buckets(mai_range range)
{
    range = (mai_range){mai_round_up(range.low, MAI_BUCKET_BYTES), range.high & -MAI_BUCKET_BYTES};
    return range.low < range.high ? range : (mai_range){0};
}

/*
 * A deferred lane can be brought up to date at any moment, so it need not fear the unknown. An
 * exchange cannot be undone, so it fears any rival whose pointer is in no known allocation.
 */
static mai_range window_of(const mai_batch_request *offer, const extent *extents, size_t lane)
{
    const mai_party *party = &offer->parties[lane];
    const mai_allocation *own = &extents[lane].within;
    mai_range window = own->window;
    for (size_t i = 0; i < offer->count; i++) {
        if (!(party->rivals >> i & 1) || (extents[i].unknown && party->role == MAI_ROLE_DEFERRED))
            continue;
        bool may_meet = mai_ranges_overlap(extents[i].within.data, own->data) ||
                        (extents[i].vague && party->role == MAI_ROLE_EXCHANGE);
        window = may_meet ? (mai_range){0} : without(window, extents[i].range);
    }
    return window;
}

/* Those that must not meet a party, if what the inspectors read is to stay as it is. */
static uint64_t watched_rivals(const mai_batch_request *offer, size_t party)
{
    return offer->parties[party].rivals &
           (offer->watched >> party & 1 ? UINT64_MAX : offer->watched);
}

static bool can_inspect(const mai_batch_request *offer, const extent *extents)
{
    for (size_t i = 0; i < offer->count; i++) {
        for (size_t j = 0; j < i; j++) {
            if (watched_rivals(offer, i) >> j & 1 && overlap(&extents[i], &extents[j]))
                return false;
        }
    }
    return true;
}

void mai_check_aliases_among(const mai_batch_request *offer,
                             mai_allocation (*find)(uintptr_t address), mai_alias_result *settled)
{
    extent extents[MAI_MAX_PARTIES];
    for (size_t i = 0; i < offer->count; i++)
        extents[i] = extent_of(&offer->reaches[i], find(offer->reaches[i].first));
    bool inspect = can_inspect(offer, extents);
    settled->lanes = 0;
    for (size_t i = 0; i < offer->count; i++) {
        settled->assumptions[i] = (mai_assumption){extents[i].range, extents[i].vague,
                                                   inspect ? watched_rivals(offer, i) : 0};
        if (offer->parties[i].role == MAI_ROLE_BYSTANDER)
            continue;
        mai_group_target *claim = &settled->claims[settled->lanes++];
        *claim = (mai_group_target){.region = extents[i].within.region};
        if (inspect || offer->parties[i].role == MAI_ROLE_DEFERRED)
            claim->window = window_of(offer, extents, i);
    }
}

void mai_check_aliases(const mai_batch_request *offer, mai_alias_result *settled)
{
    mai_check_aliases_among(offer, region_near, settled);
    for (mai_group_target *claim = settled->claims; claim < settled->claims + settled->lanes;
         claim++)
        claim->window = whole_buckets(claim->window);
}

mai_range mai_range_avoiding(mai_range clear, mai_range access, mai_range other)
{
    if (other.high <= access.low)
        return (mai_range){mai_max(clear.low, other.high), clear.high};
    return (mai_range){clear.low, mai_min(clear.high, other.low)};
}

mai_range mai_assumption_holds_in(const mai_assumption *all, size_t party, mai_range access)
{
    const mai_assumption *own = &all[party];
    mai_range clear = own->vague || own->rivals == 0 ? (mai_range){0, UINTPTR_MAX} : own->range;
    for (uint64_t rivals = own->rivals; rivals != 0; rivals &= rivals - 1)
        clear = mai_range_avoiding(clear, access, all[__builtin_ctzll(rivals)].range);
    return mai_range_contains(clear, access) ? clear : (mai_range){0};
}

void mai_check_stray_is_recoverable(const mai_party *lane)
{
    if (lane->role == MAI_ROLE_EXCHANGE)
        mai_fatal("an index leads out of its array, into one that the same loop updates; set "
                  "MAI_DISABLE=batches");
}
