#include "heap/announce.h"

#include "cache/walker.h"
#include "heap/map.h"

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

void mai_announcement_read(mai_announcement *loop, uint64_t trips, const char *shape,
                           va_list arguments)
{
    loop->trips = trips;
    loop->nested = *shape == MAI_SHAPE_NESTED;
    loop->count = 0;
    for (shape += loop->nested; *shape && loop->count < MAI_MAX_STREAMS;) {
        mai_access access = {.use = use_of(*shape), .probe = *shape == MAI_SHAPE_PROBE};
        access.first = (uintptr_t)va_arg(arguments, const void *);
        access.bytes = access.span = mai_min(va_arg(arguments, uint64_t), UINT64_MAX / 16);
        access.stride = va_arg(arguments, int64_t);
        for (shape++; *shape == MAI_SHAPE_REPEAT; shape++) {
            int64_t stride = va_arg(arguments, int64_t);
            mai_access_repeat(&access, stride, va_arg(arguments, uint64_t));
        }
        if (access.bytes > 0)
            loop->accesses[loop->count++] = access;
    }
}

/* The outermost points of a stencil may lie outside the array, and never be accessed. */
static mai_lines *region_under(const mai_access *access)
{
    mai_lines *lines = mai_map_find(access->first + access->span / 2);
    if (!lines)
        lines = mai_map_find(access->first);
    return lines ? lines : mai_map_find(access->first + (uintptr_t)access->stride);
}

uint64_t mai_announce(const void *key, mai_announcement *loop)
{
    bool any = false;
    for (mai_access *access = loop->accesses; access < loop->accesses + loop->count; access++) {
        access->lines = access->probe ? NULL : region_under(access);
        any |= access->lines != NULL;
    }
    if (!any || loop->trips == 0)
        return MAI_NEVER;
    mai_accesses_check_overwrites(loop->accesses, loop->count, loop->trips);
    size_t managed = 0;
    for (size_t i = 0; i < loop->count; i++) {
        if (loop->accesses[i].lines)
            loop->accesses[managed++] = loop->accesses[i];
    }
    return mai_walker_begin(key, loop->trips, loop->accesses, managed, loop->nested);
}
