#include "store/segments.h"

#include "os/meta.h"

static mai_slot take_whole(mai_segments *segments, size_t count)
{
    mai_slot first = mai_slots_take(&segments->taken, count);
    segments->taken_count += first != MAI_NO_SLOT ? count : 0;
    segments->made += first != MAI_NO_SLOT;
    return first;
}

static void give_whole(mai_segments *segments, mai_slot first, size_t count)
{
    mai_slots_give(&segments->taken, first, count);
    segments->taken_count -= count;
}

static mai_slot take_from(mai_arena *arena, size_t count)
{
    if (arena->used + count > arena->count)
        return MAI_NO_SLOT;
    mai_slot place = mai_slots_take_below(&arena->taken, count, arena->count);
    if (place == MAI_NO_SLOT)
        return MAI_NO_SLOT;
    arena->used += count;
    return arena->first + place;
}

static mai_arena *add_arena(mai_segments *segments, size_t count)
{
    mai_arena *arenas =
        mai_meta_resize(segments->arenas, (segments->arena_count + 1) * sizeof *arenas);
    if (!arenas)
        return NULL;
    segments->arenas = arenas;
    mai_slot first = take_whole(segments, count);
    if (first == MAI_NO_SLOT)
        return NULL;
    arenas[segments->arena_count] = (mai_arena){.first = first, .count = count};
    return &arenas[segments->arena_count++];
}

mai_slot mai_segments_take(mai_segments *segments, size_t count, size_t arena_count)
{
    if (count >= arena_count)
        return take_whole(segments, count);
    for (size_t i = 0; i < segments->arena_count; i++) {
        mai_slot first = take_from(&segments->arenas[i], count);
        if (first != MAI_NO_SLOT)
            return first;
    }
    mai_arena *arena = add_arena(segments, arena_count);
    return arena ? take_from(arena, count) : MAI_NO_SLOT;
}

/* Gives back as many of the slots as lie in the segment of the first, and returns how many. */
static size_t give_some(mai_segments *segments, mai_slot first, size_t count)
{
    for (size_t i = 0; i < segments->arena_count; i++) {
        mai_arena *arena = &segments->arenas[i];
        if (first < arena->first)
            count = mai_min(count, arena->first - first);
        if (first < arena->first || first >= arena->first + arena->count)
            continue;
        count = mai_min(count, arena->first + arena->count - first);
        mai_slots_give(&arena->taken, first - arena->first, count);
        arena->used -= count;
        if (arena->used == 0) {
            give_whole(segments, arena->first, arena->count);
            mai_meta_free(arena->taken.words);
            *arena = segments->arenas[--segments->arena_count];
        }
        return count;
    }
    give_whole(segments, first, count);
    return count;
}

void mai_segments_give(mai_segments *segments, mai_slot first, size_t count)
{
    for (size_t done = 0; done < count;)
        done += give_some(segments, (mai_slot)(first + done), count - done);
}
