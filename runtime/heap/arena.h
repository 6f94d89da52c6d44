/*
 * Site arenas: regions that gather the small allocations of one site, so that they tier as one
 * array would. A site gets one when its blocks keep adding to a heap that is becoming too large.
 * Each thread has its own for each site. None of this may be called with the cache lock held.
 */
#ifndef MAI_HEAP_ARENA_H
#define MAI_HEAP_ARENA_H

#include "heap/region.h"

/* Whether any site has one. It is never cleared. */
extern atomic_bool mai_arenas_exist;

/* Looks at one small allocation in about `interval` bytes. Returns whether its site gets an arena.
 */
bool mai_arena_consider(mai_request request, size_t interval);

/* Returns NULL if the request is not for an arena. It does not clear the block. */
void *mai_arena_allocate(mai_request request);

static inline struct mai_chunk *mai_arena_chunk_of(const void *block)
{
    const mai_region *region = mai_arenas_exist ? mai_map_find((uintptr_t)block) : NULL;
    return region ? region->chunk : NULL;
}

size_t mai_arena_block_bytes(struct mai_chunk *chunk, const void *block);
void mai_arena_free(struct mai_chunk *chunk, const void *block);

/* Around a fork, outside the cache's own handlers. */
void mai_arenas_lock(void);
void mai_arenas_unlock(void);

#endif
