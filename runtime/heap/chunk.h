/*
 * A chunk: one region, cut into small blocks. Blocks go in address order and have no headers, so
 * rows that are made in turn lie as one array would, and freeing one does not load it. Callers
 * serialize their calls.
 */
#ifndef MAI_HEAP_CHUNK_H
#define MAI_HEAP_CHUNK_H

#include "os/base.h"
#include "os/list.h"

typedef struct mai_chunk {
    mai_link link; /* these two are the arena's */
    struct mai_site_arena *arena;

    char *start;
    unsigned shift;  /* of a granule, to which sizes are rounded */
    size_t granules; /* a multiple of 64 */
    size_t used;
    size_t cursor;   /* where the search for room goes on */
    uint64_t bits[]; /* of the granules that are in blocks; then of those that end one */
} mai_chunk;

/* The size of the structure for a chunk of `bytes`. It must start as zeros. */
size_t mai_chunk_record_bytes(size_t bytes, unsigned shift);
void mai_chunk_init(mai_chunk *chunk, char *start, size_t bytes, unsigned shift);

/* Returns NULL if there is no room from the cursor on. */
void *mai_chunk_allocate(mai_chunk *chunk, size_t bytes);
size_t mai_chunk_block_bytes(const mai_chunk *chunk, const void *block);
/* Returns the block's size. */
size_t mai_chunk_free(mai_chunk *chunk, const void *block);

#endif
