/*
 * An allocator of extents, which are ranges of offsets, by best or first fit. Its records are apart
 * from the memory that it divides, which may be cold, soft or a device's. Callers serialize their
 * calls.
 */
#ifndef MAI_OS_EXTENTS_H
#define MAI_OS_EXTENTS_H

#include "os/base.h"
#include "os/list.h"

typedef struct mai_extent {
    size_t start, bytes;
    void *area;  /* what mai_extents_add was given; no extent spans two areas */
    void *owner; /* NULL if it is free */
    mai_link link;

    /* Free extents are in a treap, by size for best fit and by start for first fit. */
    struct mai_extent *left, *right;
    size_t largest; /* in its subtree */
} mai_extent;

typedef struct mai_extents {
    mai_link all; /* by start */
    mai_extent *root;
    mai_extent *spares; /* records, linked by `left` */
    size_t end;         /* of the last area */
    bool first_fit;
} mai_extents;

void mai_extents_open(mai_extents *extents, bool first_fit);
void mai_extents_close(mai_extents *extents);

/* Appends a free area, which starts at `extents->end`. Returns false for lack of memory. */
bool mai_extents_add(mai_extents *extents, size_t bytes, void *area);

/* `alignment` is a power of two. Returns NULL if there is no room. */
mai_extent *mai_extents_allocate(mai_extents *extents, size_t bytes, size_t alignment, void *owner);
void mai_extents_free(mai_extents *extents, mai_extent *extent);

size_t mai_extents_largest(const mai_extents *extents);

#endif
