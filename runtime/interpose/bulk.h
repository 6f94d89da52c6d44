/*
 * Reading into a region, and writing from one. A large transfer of a regular file goes piecewise
 * behind a stream, so that it runs through frames. Any other is pinned whole, unless it is in far
 * memory.
 */
#ifndef MAI_INTERPOSE_BULK_H
#define MAI_INTERPOSE_BULK_H

#include "interpose/next.h"

#include <stdio.h>

typedef struct mai_bulk {
    mai_function function; /* shaped like fread, pread or read, by which of these is set: */
    FILE *file;
    const off_t *offset;
    int fd;
    bool into_memory;
} mai_bulk;

/* Returns what the function would for all the bytes, with items of one byte. */
ssize_t mai_bulk_transfer(const mai_bulk *call, char *buffer, size_t bytes);

#endif
