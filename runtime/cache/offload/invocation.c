#include "cache/offload/invocation.h"

#include "cache/core/address_map.h"
#include "store/far/wire.h"

/* Counts the elements that lie wholly between two addresses, from the operand's first one on. */
static uint64_t count_within(mai_strand operand, size_t bytes, uintptr_t low, uintptr_t high)
{
    uintptr_t first = (uintptr_t)operand.first;
    if (first < low || first + bytes > high)
        return 0;
    size_t room = operand.stride < 0 ? first - low : high - bytes - first;
    return operand.stride == 0 ? UINT64_MAX : room / mai_abs(operand.stride) + 1;
}

static mai_range range_of(const mai_region *region)
{
    return (mai_range){mai_min((uintptr_t)region->data, (uintptr_t)region->base),
                       (uintptr_t)region->base + region->bytes};
}

mai_range mai_operand_extent(const mai_invocation *invocation, size_t operand)
{
    mai_loop_access access = {.first = (uintptr_t)invocation->operands[operand].first,
                              .span = invocation->loop->bytes[operand],
                              .stride = invocation->operands[operand].stride};
    return mai_access_range(&access, 0, invocation->count);
}

/*
 * Whether an operand that starts outside regions runs into one, as it may when it starts in the
 * unmanaged end of a static array.
 */
static bool enters_region(const mai_invocation *invocation, size_t operand)
{
    mai_range extent = mai_operand_extent(invocation, operand);
    bool enters =
        mai_map_find(extent.low) || mai_map_find(extent.low + (extent.high - extent.low) / 2);
    for (size_t i = 0; i < invocation->loop->strand_count; i++)
        enters |=
            invocation->regions[i] && mai_ranges_overlap(extent, range_of(invocation->regions[i]));
    return enters;
}

void mai_invocation_locate(mai_invocation *invocation)
{
    const mai_errand *loop = invocation->loop;
    for (size_t i = 0; i < loop->strand_count; i++) {
        invocation->regions[i] = mai_map_find((uintptr_t)invocation->operands[i].first);
        if (!invocation->regions[i])
            continue;
        mai_range range = range_of(invocation->regions[i]);
        invocation->count =
            mai_min(invocation->count,
                    count_within(invocation->operands[i], loop->bytes[i], range.low, range.high));
    }
    for (size_t i = 0; invocation->count > 0 && i < loop->strand_count; i++) {
        if (!invocation->regions[i] && enters_region(invocation, i))
            invocation->count = 0;
    }
}

mai_loop_chunk mai_loop_chunk_at(const mai_invocation *invocation, uint64_t from)
{
    mai_loop_chunk chunk = {.from = from, .count = invocation->count - from};
    for (size_t i = 0; i < invocation->loop->strand_count; i++) {
        mai_strand *operand = &chunk.operands[i];
        mai_region *region = invocation->regions[i];
        *operand = invocation->operands[i];
        uintptr_t first = (uintptr_t)operand->first + from * (uint64_t)operand->stride;
        operand->first = (char *)first;
        if (!region)
            continue;
        uintptr_t unit = first & -MAI_UNIT_BYTES;
        uint64_t within =
            count_within(*operand, invocation->loop->bytes[i], unit, unit + MAI_UNIT_BYTES);
        chunk.straddles |= within == 0;
        chunk.count = mai_min(chunk.count, mai_max(within, 1));
        if (first >= (uintptr_t)region->base)
            chunk.lines[i] = mai_line_in(region, first);
    }
    return chunk;
}

void mai_invocation_run(mai_invocation *invocation, const mai_strand *operands, uint64_t count)
{
    mai_fpenv own = mai_fpenv_swap(invocation->fpenv);
    uint64_t done = invocation->loop->kernel(invocation->state, operands, count);
    invocation->fpenv = mai_fpenv_swap(own);
    mai_invocation_advance(invocation, done, count);
}

void mai_invocation_advance(mai_invocation *invocation, uint64_t done, uint64_t count)
{
    invocation->done += done;
    invocation->stopped = done < count;
}
