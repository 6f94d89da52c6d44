/*
 * Where a region's slots lie. A large region gets a segment of its own; smaller ones share arenas,
 * so that their coming and going leaves no small holes between the large ones.
 */
#ifndef MAI_STORE_SEGMENTS_H
#define MAI_STORE_SEGMENTS_H

#include "store/slots.h"

typedef struct mai_arena {
    mai_slot first;
    size_t count, used;
    mai_slots taken; /* counted from `first` */
} mai_arena;

/* All zeros has no slots taken. */
typedef struct mai_segments {
    mai_slots taken; /* by dedicated segments and by whole arenas */
    size_t taken_count;
    size_t made; /* segments of either kind, ever */
    mai_arena *arenas;
    size_t arena_count;
} mai_segments;

/*
 * Takes `count` consecutive slots: from an arena, a new one of `arena_count` slots if need be, or
 * as a segment of their own if they would fill one. Returns MAI_NO_SLOT on failure.
 */
mai_slot mai_segments_take(mai_segments *segments, size_t count, size_t arena_count);

/* Gives back slots that were taken, in whatever pieces. */
void mai_segments_give(mai_segments *segments, mai_slot first, size_t count);

#endif
