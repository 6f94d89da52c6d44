#include "cache/prefetch/indirect.h"

#include "cache/core/address_map.h"
#include "os/peek.h"

/* A row whose length is not known ends where the next starts, unless that is further than this. */
#define MAX_GUESSED_ROW (64 * MAI_MIB)
/* A few samples say little of a longer one, which is left to the loop that walks it. */
#define MAX_ROW_OF_INDICES (16 * MAI_KIB)

static size_t index_bytes(const mai_index_level *hop)
{
    return hop->letter == MAI_SHAPE_HOP_INT64 ? sizeof(uint64_t) : sizeof(uint32_t);
}

bool mai_is_cold(uintptr_t address)
{
    /* The region may be freed at any moment, and its lines with it. */
    const mai_region *region = mai_map_find(address);
    const mai_line *first = region ? region->line : NULL;
    uint64_t word;
    return first &&
           mai_peek((uintptr_t)&first[mai_line_index(region, address)].word, sizeof(uint32_t),
                    &word) &&
           mai_line_state_in((uint32_t)word) != MAI_LINE_RESIDENT;
}

static mai_trace follow(const mai_index_level *hop, uintptr_t at, bool patient, uintptr_t *target)
{
    uint64_t index;
    if (!patient && mai_is_cold(at))
        return MAI_TRACE_COLD;
    if (!mai_peek(at, index_bytes(hop), &index))
        return MAI_TRACE_NOWHERE;
    if (hop->letter == MAI_SHAPE_HOP_INT32)
        index = (uint64_t)(int64_t)(int32_t)index;
    *target = hop->base + index * (uint64_t)hop->scale;
    return MAI_TRACE_FOUND;
}

static size_t pick(size_t bytes, size_t step, uint32_t choice)
{
    return step > 0 && bytes > step ? choice % (bytes / step) * step : 0;
}

mai_trace mai_indirect_trace(const mai_indirect *route, uint64_t trip, uint32_t choice,
                             bool patient, mai_range *range)
{
    const mai_loop_access *indices = &route->indices;
    uintptr_t at = indices->first + trip * (uint64_t)indices->stride;
    if (indices->bytes == indices->span)
        at += pick(indices->span, index_bytes(route->hops), choice);
    /* Where the following iteration would be, for as long as that is known. */
    uintptr_t next = at + (uint64_t)indices->stride;
    for (const mai_index_level *hop = route->hops; hop < route->hops + route->hop_count; hop++) {
        mai_trace trace = follow(hop, at, patient, &at);
        if (trace != MAI_TRACE_FOUND)
            return trace;
        size_t bytes = hop->bytes;
        if (bytes == 0 && next != 0 && follow(hop, next, patient, &next) == MAI_TRACE_FOUND)
            bytes = next - at <= MAX_GUESSED_ROW ? next - at : 0;
        next = 0;
        if (bytes > MAX_ROW_OF_INDICES && hop + 1 < route->hops + route->hop_count)
            return MAI_TRACE_NOWHERE;
        *range = (mai_range){at, at + mai_clamp(bytes, 1, MAX_GUESSED_ROW)};
        at += pick(bytes, hop->step, choice);
    }
    return range->low < range->high ? MAI_TRACE_FOUND : MAI_TRACE_NOWHERE;
}

size_t mai_indirect_bytes_per_trip(const mai_indirect *route, size_t bytes)
{
    return mai_max(route->indices.bytes / index_bytes(route->hops), 1) * bytes;
}
