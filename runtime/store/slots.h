/*
 * Records which slots of a store are taken. It is a first-fit allocator of runs of slots, on a
 * bitmap that grows as needed.
 */
#ifndef MAI_STORE_SLOTS_H
#define MAI_STORE_SLOTS_H

#include "store/store.h"

/* All zeros is an empty set. */
typedef struct mai_slots {
    uint64_t *words;
    size_t capacity;   /* in slots */
    size_t first_free; /* every slot before this is taken */
} mai_slots;

/* Takes the lowest run of `count` free slots. Returns MAI_NO_SLOT if memory or numbers run out. */
mai_slot mai_slots_take(mai_slots *slots, size_t count);
/*
 * Like mai_slots_take, but the run must end at or before `end`. It allocates no memory once the
 * bitmap has grown that far.
 */
mai_slot mai_slots_take_below(mai_slots *slots, size_t count, size_t end);
bool mai_slots_grow(mai_slots *slots, size_t capacity);

/* Takes one given slot, which must be within the capacity. */
void mai_slots_mark(mai_slots *slots, size_t slot);

void mai_slots_give(mai_slots *slots, mai_slot first, size_t count);
bool mai_slots_taken(const mai_slots *slots, size_t slot);

#endif
