/*
 * A bitmap allocator that divides one region, a chunk, into small blocks.
 *
 * Blocks are allocated in address order and have no headers. So rows that are allocated one after
 * another lie as one array would, and freeing a block does not load it. Callers serialize their
 * calls.
 */
#ifndef MAI_HEAP_CHUNK_H
#define MAI_HEAP_CHUNK_H

#include "os/base.h"
#include "os/list.h"

typedef struct mai_chunk {
    mai_link link; /* this and the next belong to heap/arena.c */
    struct mai_site_arena *arena;

    char *start;
    unsigned shift;  /* sizes are rounded up to granules of 1 << shift bytes */
    size_t granules; /* a multiple of 64 */
    size_t used;     /* in granules */
    size_t cursor;   /* the granule at which the next search for room starts */
    uint64_t bits[]; /* two bitmaps: the granules in use, and those that end a block */
} mai_chunk;

/* The size of the mai_chunk, with its bitmaps, for a chunk of `bytes`. It must start as zeros. */
size_t mai_chunk_record_bytes(size_t bytes, unsigned shift);
void mai_chunk_init(mai_chunk *chunk, char *start, size_t bytes, unsigned shift);

/* Returns NULL if there is no room from the cursor on. */
void *mai_chunk_allocate(mai_chunk *chunk, size_t bytes);
size_t mai_chunk_block_bytes(const mai_chunk *chunk, const void *block);
/* Frees a block, and returns its size. */
size_t mai_chunk_free(mai_chunk *chunk, const void *block);

#endif
