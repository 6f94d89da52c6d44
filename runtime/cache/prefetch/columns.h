/*
 * Bands: prefetch for a walk across the rows of an array, as by columns. Each iteration takes a
 * little of every row, so lines are no use. A band is the piece of every row that the next many
 * iterations use. A helper thread reads it into the windows, thousands of requests at once, while
 * the loop works on the band before. Where there is no room for that, the loop waits for each band.
 *
 * Everything here needs the cache lock, and what waits releases it meanwhile.
 */
#ifndef MAI_CACHE_PREFETCH_COLUMNS_H
#define MAI_CACHE_PREFETCH_COLUMNS_H

#include "cache/core/access.h"

/* A range of offsets from the start of each row's first piece. */
typedef struct mai_columns {
    int64_t from, to;
} mai_columns;

typedef struct mai_column_prefetcher {
    const mai_loop_access *access; /* NULL if it is not open */
    mai_columns all;               /* what the whole walk uses */
    mai_columns ready;
    size_t reserved;
    bool ahead; /* the next band is read while this one is in use */

    /* The work in hand: each row to be requested, then each to be mapped. */
    mai_link link;
    mai_columns fetch;
    size_t next_task;
} mai_column_prefetcher;

/* Returns false if the access does not go across rows, or the budget has no room for a band. */
bool mai_columns_open_unlocks(mai_column_prefetcher *band, const mai_loop_access *access,
                              uint64_t trips);

/* The most iterations to prepare at a time. */
uint64_t mai_columns_strip(const mai_column_prefetcher *band);

/* Waits for what the iterations from `trip` up to `stop` use, and asks for what follows. */
void mai_columns_advance_unlocks(mai_column_prefetcher *band, uint64_t trip, uint64_t stop);

void mai_columns_close(mai_column_prefetcher *band);

#endif
