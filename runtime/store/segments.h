/*
 * Chooses where in the store a region's slots lie. A segment is a run of consecutive slots. A large
 * region gets a segment of its own. Smaller regions are grouped in segments called arenas, so that
 * allocating and freeing them leaves no small holes between the large ones.
 */
#ifndef MAI_STORE_SEGMENTS_H
#define MAI_STORE_SEGMENTS_H

#include "store/slots.h"

typedef struct mai_arena {
    mai_slot first;
    size_t count, used;
    mai_slots taken; /* counted from `first` */
} mai_arena;

/* A value of all zeros has no slots taken. */
typedef struct mai_segments {
    mai_slots taken; /* by dedicated segments and by whole arenas */
    size_t taken_count;
    size_t made; /* how many segments of either kind have ever been made */
    mai_arena *arenas;
    size_t arena_count;
} mai_segments;

/*
 * Takes `count` consecutive slots. They come from an arena, and a new arena of `arena_count` slots
 * is made if none has room. If they would fill an arena, they get a segment of their own. Returns
 * MAI_NO_SLOT on failure.
 */
mai_slot mai_segments_take(mai_segments *segments, size_t count, size_t arena_count);

/* Frees slots. The run need not be one that was taken in a single call. */
void mai_segments_give(mai_segments *segments, mai_slot first, size_t count);

#endif
