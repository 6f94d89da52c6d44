#include "cache/prefetch/indirect.h"

#include "cache/core/address_map.h"
#include "os/peek.h"

/*
 * A row is the data that one index leads to. A row of unknown length is taken to end where the next
 * iteration's row starts, unless that is further away than this.
 */
#define MAX_GUESSED_ROW (64 * MAI_MIB)
/* A row that is said to be longer than this has a length that the pass could not find. */
#define MAX_ROW MAI_GIB

/* A few samples say little about a longer row of indices, so that is left to the inner loop. */
#define MAX_ROW_OF_INDICES (16 * MAI_KIB)

static size_t index_bytes(const mai_index_level *level)
{
    return level->letter == MAI_SHAPE_HOP_INT64 ? sizeof(uint64_t) : sizeof(uint32_t);
}

bool mai_is_cold(uintptr_t address)
{
    /* The region and its lines may be freed at any moment, so the line is read with mai_peek. */
    const mai_region *region = mai_map_find(address);
    const mai_line *first = region ? region->line : NULL;
    uint64_t word;
    return first &&
           mai_peek((uintptr_t)&first[mai_line_index(region, address)].word, sizeof(uint32_t),
                    &word) &&
           mai_line_state_in((uint32_t)word) != MAI_LINE_RESIDENT;
}

/* Reads the index at `at`, and stores the address that it leads to in `target`. */
static mai_resolution follow(const mai_index_level *level, uintptr_t at, bool may_fault,
                             uintptr_t *target)
{
    uint64_t index;
    if (!may_fault && mai_is_cold(at))
        return MAI_RESOLVE_COLD;
    if (!mai_peek(at, index_bytes(level), &index))
        return MAI_RESOLVE_FAILED;
    if (level->letter == MAI_SHAPE_HOP_INT32)
        index = (uint64_t)(int64_t)(int32_t)index;
    *target = level->base + index * (uint64_t)level->scale;
    return MAI_RESOLVE_FOUND;
}

/*
 * Returns the length of a level's rows, or 0 if it is unknown. A vast one is only the most that a
 * counter allows. An index that is scaled by more than an element then numbers a block, such as a
 * cell with room for so many particles, and the row ends within that block.
 */
static size_t row_bytes(const mai_index_level *level)
{
    if (level->bytes > 0 && level->bytes <= MAX_ROW)
        return level->bytes;
    return level->step > 0 && mai_abs(level->scale) > level->step ? mai_abs(level->scale) : 0;
}

/* Returns the offset of one of the elements, `step` apart, in a row of `bytes` bytes. */
static size_t pick(size_t bytes, size_t step, uint32_t choice)
{
    return step > 0 && bytes > step ? choice % (bytes / step) * step : 0;
}

mai_resolution mai_indirect_resolve(const mai_indirect *indirect, uint64_t trip, uint32_t choice,
                                    bool may_fault, mai_range *range)
{
    const mai_loop_access *indices = &indirect->indices;
    uintptr_t at = indices->first + trip * (uint64_t)indices->stride;
    if (indices->bytes == indices->span)
        at += pick(indices->span, index_bytes(indirect->levels), choice);
    /* A row ends where the next index leads: the next iteration's, or the next in its table. */
    const mai_index_level *last = indirect->levels + indirect->level_count - 1;
    uintptr_t next = at + (uint64_t)indices->stride;
    for (const mai_index_level *level = indirect->levels; level <= last; level++) {
        mai_resolution result = follow(level, at, may_fault, &at);
        if (result != MAI_RESOLVE_FOUND)
            return result;
        size_t bytes = row_bytes(level);
        if (bytes == 0 && next != 0 && follow(level, next, may_fault, &next) == MAI_RESOLVE_FOUND)
            bytes = next - at <= MAX_GUESSED_ROW ? next - at : 0;
        next = level->step == 0 ? at + mai_abs(level->scale) : 0;
        if (bytes > MAX_ROW_OF_INDICES && level < last)
            return MAI_RESOLVE_FAILED;
        *range = (mai_range){at, at + mai_clamp(bytes, 1, MAX_GUESSED_ROW)};
        at += pick(bytes, level->step, choice);
    }
    return range->low < range->high ? MAI_RESOLVE_FOUND : MAI_RESOLVE_FAILED;
}

size_t mai_indirect_bytes_per_trip(const mai_indirect *indirect, size_t bytes)
{
    return mai_max(indirect->indices.bytes / index_bytes(indirect->levels), 1) * bytes;
}
