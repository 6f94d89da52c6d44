#include "cache/offload/invocation.h"

#include "cache/core/address_map.h"
#include "store/far/wire.h"

/* How many elements lie wholly between two addresses, from the strand's first on. */
static uint64_t count_within(mai_strand strand, size_t bytes, uintptr_t low, uintptr_t high)
{
    uintptr_t first = (uintptr_t)strand.first;
    if (first < low || first + bytes > high)
        return 0;
    size_t room = strand.stride < 0 ? first - low : high - bytes - first;
    return strand.stride == 0 ? UINT64_MAX : room / mai_abs(strand.stride) + 1;
}

static mai_range range_of(const mai_region *region)
{
    return (mai_range){mai_min((uintptr_t)region->data, (uintptr_t)region->base),
                       (uintptr_t)region->base + region->bytes};
}

mai_range mai_operand_extent(const mai_invocation *outing, size_t strand)
{
    mai_loop_access access = {.first = (uintptr_t)outing->strands[strand].first,
                              .span = outing->errand->bytes[strand],
                              .stride = outing->strands[strand].stride};
    return mai_access_range(&access, 0, outing->count);
}

/* As one does that starts in the unmanaged end of a static array. */
static bool enters_region(const mai_invocation *outing, size_t strand)
{
    mai_range extent = mai_operand_extent(outing, strand);
    bool enters =
        mai_map_find(extent.low) || mai_map_find(extent.low + (extent.high - extent.low) / 2);
    for (size_t i = 0; i < outing->errand->strand_count; i++)
        enters |= outing->regions[i] && mai_ranges_overlap(extent, range_of(outing->regions[i]));
    return enters;
}

void mai_invocation_locate(mai_invocation *outing)
{
    const mai_errand *errand = outing->errand;
    for (size_t i = 0; i < errand->strand_count; i++) {
        outing->regions[i] = mai_map_find((uintptr_t)outing->strands[i].first);
        if (!outing->regions[i])
            continue;
        mai_range range = range_of(outing->regions[i]);
        outing->count = mai_min(outing->count, count_within(outing->strands[i], errand->bytes[i],
                                                            range.low, range.high));
    }
    for (size_t i = 0; outing->count > 0 && i < errand->strand_count; i++) {
        if (!outing->regions[i] && enters_region(outing, i))
            outing->count = 0;
    }
}

mai_loop_chunk mai_loop_chunk_at(const mai_invocation *outing, uint64_t from)
{
    mai_loop_chunk stretch = {.from = from, .count = outing->count - from};
    for (size_t i = 0; i < outing->errand->strand_count; i++) {
        mai_strand *strand = &stretch.strands[i];
        mai_region *region = outing->regions[i];
        *strand = outing->strands[i];
        uintptr_t first = (uintptr_t)strand->first + from * (uint64_t)strand->stride;
        strand->first = (char *)first;
        if (!region)
            continue;
        uintptr_t unit = first & -MAI_UNIT_BYTES;
        uint64_t within =
            count_within(*strand, outing->errand->bytes[i], unit, unit + MAI_UNIT_BYTES);
        stretch.straddles |= within == 0;
        stretch.count = mai_min(stretch.count, mai_max(within, 1));
        if (first >= (uintptr_t)region->base)
            stretch.lines[i] = mai_line_in(region, first);
    }
    return stretch;
}

void mai_invocation_run(mai_invocation *outing, const mai_strand *strands, uint64_t count)
{
    mai_fpenv own = mai_fpenv_swap(outing->fpenv);
    uint64_t done = outing->errand->kernel(outing->state, strands, count);
    outing->fpenv = mai_fpenv_swap(own);
    mai_invocation_advance(outing, done, count);
}

void mai_invocation_advance(mai_invocation *outing, uint64_t done, uint64_t count)
{
    outing->done += done;
    outing->stopped = done < count;
}
