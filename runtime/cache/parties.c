#include "cache/parties.h"

#include "cache/cache.h"
#include "cache/patch.h"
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

static mai_range data_of(const mai_lines *lines)
{
    return (mai_range){(uintptr_t)lines->data, (uintptr_t)lines->data + lines->data_bytes};
}

/* The region whose data has `address`, or is next to it. The map lacks a static array's end. */
static mai_allocation region_near(uintptr_t address)
{
    const uintptr_t probes[] = {address, address + SLACK, address - MAI_BUCKET_BYTES};
    for (size_t i = 0; i < MAI_COUNT(probes); i++) {
        mai_lines *lines = mai_cache.hooks.region_at(probes[i]);
        if (lines && address + SLACK >= data_of(lines).low && address <= data_of(lines).high)
            return (mai_allocation){data_of(lines),
                                    {(uintptr_t)lines->base, (uintptr_t)lines->base + lines->bytes},
                                    lines};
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

/* A deferred lane can be brought up to date at any moment, so it need not fear the unknown. */
static mai_range window_of(const mai_offer *offer, const extent *extents, size_t lane)
{
    const mai_party *party = &offer->parties[lane];
    const mai_allocation *own = &extents[lane].within;
    mai_range window = own->window;
    for (size_t i = 0; i < offer->count; i++) {
        if (party->rivals >> i & 1 && !(extents[i].unknown && party->role == MAI_ROLE_DEFERRED))
            window = mai_ranges_overlap(extents[i].within.data, own->data)
                         ? (mai_range){0}
                         : without(window, extents[i].range);
    }
    return window;
}

static bool can_inspect(const mai_offer *offer, const extent *extents)
{
    for (size_t i = 0; i < offer->count; i++) {
        for (size_t j = 0; offer->watched >> i & 1 && j < offer->count; j++) {
            if (offer->parties[i].rivals >> j & 1 && overlap(&extents[i], &extents[j]))
                return false;
        }
    }
    return true;
}

size_t mai_parties_settle_among(const mai_offer *offer, mai_allocation (*find)(uintptr_t address),
                                mai_claim claims[MAI_MAX_LANES])
{
    extent extents[MAI_MAX_PARTIES];
    for (size_t i = 0; i < offer->count; i++)
        extents[i] = extent_of(&offer->reaches[i], find(offer->reaches[i].first));
    bool inspect = can_inspect(offer, extents);
    size_t lanes = 0;
    for (; lanes < offer->count && offer->parties[lanes].role != MAI_ROLE_BYSTANDER; lanes++) {
        claims[lanes] = (mai_claim){.lines = extents[lanes].within.lines};
        if (inspect || offer->parties[lanes].role == MAI_ROLE_DEFERRED)
            claims[lanes].window = window_of(offer, extents, lanes);
    }
    return lanes;
}

size_t mai_parties_settle(const mai_offer *offer, mai_claim claims[MAI_MAX_LANES])
{
    size_t lanes = mai_parties_settle_among(offer, region_near, claims);
    for (size_t i = 0; i < lanes; i++)
        claims[i].window = whole_buckets(claims[i].window);
    return lanes;
}

void mai_party_admit_stray(const mai_party *lane)
{
    if (lane->role == MAI_ROLE_EXCHANGE)
        mai_fatal("an index leads out of its array, into one that the same loop updates; set "
                  "MAI_DISABLE=batches");
}
