/*
 * Column prefetch, for a loop that goes across the rows of an array.
 *
 * Each iteration uses a few bytes of every row, so loading whole lines is of no use. The data is
 * read in panels instead. A panel is a range of adjacent columns, which the next many iterations
 * use. A worker thread reads one panel into the windows, with thousands of requests at once, while
 * the loop works on the panel before it. If there is no room for two panels, the loop waits for
 * each.
 *
 * Every function here needs the cache lock.
 */
#ifndef MAI_CACHE_PREFETCH_COLUMNS_H
#define MAI_CACHE_PREFETCH_COLUMNS_H

#include "cache/core/access.h"

/* A range of columns, as byte offsets from where the first iteration accesses each row. */
typedef struct mai_columns {
    int64_t from, to;
} mai_columns;

typedef struct mai_column_prefetcher {
    const mai_loop_access *access; /* NULL if the prefetcher is not open */
    mai_columns all;               /* the columns that the whole loop uses */
    mai_columns ready;             /* the panel that was read last */
    size_t reserved;               /* the bytes charged to MAI_FOR_COLUMNS */
    bool ahead;                    /* the next panel is read while this one is in use */

    /* The panel being read: a task to request each row, and then a task to map each row. */
    mai_link link; /* in the worker's queue while tasks remain */
    mai_columns fetch;
    size_t next_task;
} mai_column_prefetcher;

/* Returns false if the access does not go across rows, or the budget has no room for a panel. */
bool mai_columns_open_unlocks(mai_column_prefetcher *prefetcher, const mai_loop_access *access,
                              uint64_t trips);

/* Returns the most iterations that the loop should run between reports. */
uint64_t mai_columns_strip(const mai_column_prefetcher *prefetcher);

/* Waits for the columns of the iterations from `trip` up to `stop`, and requests the next panel. */
void mai_columns_advance_unlocks(mai_column_prefetcher *prefetcher, uint64_t trip, uint64_t stop);

void mai_columns_close(mai_column_prefetcher *prefetcher);

#endif
