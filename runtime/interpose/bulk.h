/*
 * Reading from a file into a region, and writing from one. A large transfer of a regular file is
 * announced as a stream and made in parts, so that the data passes through frames. Any other
 * transfer pins its whole buffer, unless that is in far memory.
 */
#ifndef MAI_INTERPOSE_BULK_H
#define MAI_INTERPOSE_BULK_H

#include "interpose/next.h"

#include <stdio.h>

typedef struct mai_bulk {
    /*
     * The function to call. It has the signature of fread if `file` is set, of pread if `offset` is
     * set, and otherwise of read.
     */
    mai_function function;
    FILE *file;
    const off_t *offset;
    int fd;
    bool into_memory;
} mai_bulk;

/* Makes the transfer. Returns what one call of the function would, with items of one byte. */
ssize_t mai_bulk_transfer(const mai_bulk *call, char *buffer, size_t bytes);

#endif
