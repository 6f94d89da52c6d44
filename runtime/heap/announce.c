#include "heap/announce.h"

#include "cache/core/address_map.h"
#include "cache/prefetch/loop_stack.h"
#include "os/settings.h"

static mai_use use_of(char letter)
{
    switch (letter) {
    case MAI_SHAPE_MAY_WRITE:
        return MAI_USE_MAY_WRITE;
    case MAI_SHAPE_WRITE:
        return MAI_USE_WRITE;
    case MAI_SHAPE_OVERWRITE:
        return MAI_USE_OVERWRITE;
    default:
        return MAI_USE_READ;
    }
}

/* mai_abi.h calls an index level a "hop", and an indirect stream a "route". */
static bool is_index_level(char letter)
{
    return letter == MAI_SHAPE_HOP_INT32 || letter == MAI_SHAPE_HOP_UINT32 ||
           letter == MAI_SHAPE_HOP_INT64;
}

void mai_announcement_read(mai_announcement *loop, uint64_t trips, const char *shape,
                           va_list arguments)
{
    loop->trips = trips;
    loop->nested = *shape == MAI_SHAPE_NESTED;
    loop->count = loop->indirect_count = 0;
    for (shape += loop->nested; *shape;) {
        mai_loop_access access = {.use = use_of(*shape),
                                  .random = *shape == MAI_SHAPE_PROBE,
                                  .last = *shape == MAI_SHAPE_LAST_READ};
        access.first = (uintptr_t)va_arg(arguments, const void *);
        access.bytes = access.span = mai_min(va_arg(arguments, uint64_t), UINT64_MAX / 16);
        access.stride = va_arg(arguments, int64_t);
        shape++;
        if (*shape == MAI_SHAPE_FLOATS || *shape == MAI_SHAPE_DOUBLES)
            access.float_bytes = *shape++ == MAI_SHAPE_FLOATS ? sizeof(float) : sizeof(double);
        for (; *shape == MAI_SHAPE_REPEAT; shape++) {
            int64_t stride = va_arg(arguments, int64_t);
            mai_access_repeat(&access, stride, va_arg(arguments, uint64_t));
        }
        mai_indirect indirect;
        for (indirect.level_count = 0;
             is_index_level(*shape) && indirect.level_count < MAI_MAX_HOPS; shape++) {
            mai_index_level *level = &indirect.levels[indirect.level_count++];
            level->letter = *shape;
            level->base = va_arg(arguments, uintptr_t);
            level->scale = va_arg(arguments, int64_t);
            level->bytes = va_arg(arguments, uint64_t);
            level->step = va_arg(arguments, uint64_t);
        }
        if (access.bytes > 0 && indirect.level_count == 0 && loop->count < MAI_MAX_STREAMS)
            loop->accesses[loop->count++] = access;
        if (access.bytes > 0 && indirect.level_count > 0 && loop->indirect_count < MAI_MAX_ROUTES) {
            indirect.indices = access;
            loop->indirects[loop->indirect_count++] = indirect;
        }
    }
}

/*
 * Finds the region of an access by trying several of its addresses. The first address alone is not
 * enough: the outermost points of a stencil may lie outside the array and never be accessed, and a
 * backward loop starts at the end of a static array, which is not managed.
 */
static mai_region *region_under(const mai_loop_access *access, uint64_t trips)
{
    mai_region *region = mai_map_find(access->first + access->span / 2);
    if (!region)
        region = mai_map_find(access->first);
    if (!region)
        region = mai_map_find(access->first + (uintptr_t)access->stride);
    return region ? region : mai_map_find(access->first + trips / 2 * (uintptr_t)access->stride);
}

uint64_t mai_announce(const void *key, mai_announcement *loop)
{
    loop->indirect_count = mai_works(MAI_WITH_INDIRECT) ? loop->indirect_count : 0;
    bool any = loop->indirect_count > 0;
    for (mai_loop_access *access = loop->accesses; access < loop->accesses + loop->count;
         access++) {
        access->region = access->random ? NULL : region_under(access, loop->trips);
        any |= access->region != NULL;
    }
    if (!any || loop->trips == 0)
        return MAI_NEVER;
    mai_accesses_check_proofs(loop->accesses, loop->count, loop->trips);
    size_t managed = 0;
    for (size_t i = 0; i < loop->count; i++) {
        if (loop->accesses[i].region)
            loop->accesses[managed++] = mai_access_plausible(loop->accesses[i]);
    }
    loop->count = managed;
    return mai_loop_begin(key, loop);
}
