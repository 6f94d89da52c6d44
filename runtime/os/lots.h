/*
 * Lots: an allocator of offsets, by best or first fit. Its records are apart from the memory that
 * it divides, which may be cold, soft or a device's. Callers serialize their calls.
 */
#ifndef MAI_OS_LOTS_H
#define MAI_OS_LOTS_H

#include "os/base.h"
#include "os/list.h"

typedef struct mai_lot {
    size_t start, bytes;
    void *tract;  /* what mai_lots_add was given. No lot spans two. */
    void *tenant; /* NULL if it is free */
    mai_link link;

    /* Free lots are in a treap, by size for best fit and by start for first fit. */
    struct mai_lot *left, *right;
    size_t largest; /* in its subtree */
} mai_lot;

typedef struct mai_lots {
    mai_link all; /* by start */
    mai_lot *root;
    mai_lot *spares; /* records, linked by `left` */
    size_t end;      /* of the last tract */
    bool first_fit;
} mai_lots;

void mai_lots_open(mai_lots *lots, bool first_fit);
void mai_lots_close(mai_lots *lots);

/* Appends free room, which starts at `lots->end`. Returns false for lack of memory. */
bool mai_lots_add(mai_lots *lots, size_t bytes, void *tract);

/* `alignment` is a power of two. Returns NULL if there is no room. */
mai_lot *mai_lots_take(mai_lots *lots, size_t bytes, size_t alignment, void *tenant);
void mai_lots_give(mai_lots *lots, mai_lot *lot);

size_t mai_lots_largest(const mai_lots *lots);

#endif
