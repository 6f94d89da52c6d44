/*
 * Site arenas, which gather the small allocations of one site into regions, so that they are tiered
 * as one array would be.
 *
 * A site gets an arena when its blocks keep adding to a heap that is becoming too large. Each
 * thread has its own arenas for each site. No function here may be called with the cache lock held.
 */
#ifndef MAI_HEAP_ARENA_H
#define MAI_HEAP_ARENA_H

#include "heap/region.h"

/* Whether any site has ever had an arena. */
extern atomic_bool mai_arenas_exist;

/*
 * Decides whether the site of a small allocation gets an arena, and returns whether it does. The
 * caller passes about one allocation in every `interval` bytes.
 */
bool mai_arena_consider(mai_request request, size_t interval);

/* Returns a block that has not been cleared, or NULL if no arena serves the request. */
void *mai_arena_allocate(mai_request request);

/* The chunk that holds a block, or NULL if the block is not from an arena. */
static inline struct mai_chunk *mai_arena_chunk_of(const void *block)
{
    const mai_region *region = mai_arenas_exist ? mai_map_find((uintptr_t)block) : NULL;
    return region ? region->chunk : NULL;
}

size_t mai_arena_block_bytes(struct mai_chunk *chunk, const void *block);
void mai_arena_free(struct mai_chunk *chunk, const void *block);

/* Lock and unlock all arenas around a fork. These calls enclose the cache's own fork handlers. */
void mai_arenas_lock(void);
void mai_arenas_unlock(void);

#endif
