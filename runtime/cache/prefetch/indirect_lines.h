/*
 * Scouts: prefetch along routes. A scout samples the iterations ahead of its loop, and holds the
 * lines that they lead to until the loop is past them. That serves any route with locality: rows
 * that follow each other, or a mesh whose neighbours lie in a few moving fronts. If the samples
 * fall all over a table, it holds the whole table or hands over to a lookout.
 *
 * Everything here needs the cache lock, and what scouts or waits releases it meanwhile.
 */
#ifndef MAI_CACHE_PREFETCH_INDIRECT_LINES_H
#define MAI_CACHE_PREFETCH_INDIRECT_LINES_H

#include "cache/io/stream.h"
#include "cache/prefetch/indirect_pages.h"

#define MAI_MAX_PREFETCHED 256

/* A line, or a table, that some iterations of a walk need. */
typedef struct mai_prefetched {
    mai_stream stream;
    const void *walk;
    mai_range range;
    uint64_t from, until;
} mai_prefetched;

/* Of all one thread's walks. All zeros is an empty set. */
typedef struct mai_prefetched_set {
    mai_prefetched find[MAI_MAX_PREFETCHED];
    size_t used; /* those after this are vacant */
} mai_prefetched_set;

typedef struct mai_line_prefetcher {
    mai_indirect route;
    const void *walk;
    uint64_t trips;
    uint64_t scouted; /* the iterations before this */
    uint64_t batch;   /* how many it takes at a time, to find about one new line */
    uint64_t least_batch;
    unsigned strikes;
    bool gave_up;
    mai_page_prefetcher lookout; /* its `chunk` is 0 if there is none */
} mai_line_prefetcher;

/* `yield` is about how many bytes an iteration uses. */
void mai_line_prefetcher_start(mai_line_prefetcher *scout, const mai_indirect *route, size_t yield,
                               const void *walk, uint64_t trips);

/* Scouts the iterations from `trip` up to `needed`; and to `wanted` if its indices are in memory.
 */
void mai_line_prefetcher_advance_unlocks(mai_line_prefetcher *scout, mai_prefetched_set *finds,
                                         uint64_t trip, uint64_t needed, uint64_t wanted);

/* Waits for what the iterations before `stop` need. */
void mai_prefetched_await_unlocks(mai_prefetched_set *finds, const void *walk, uint64_t stop);

/* Lets go of what no iteration from `trip` on needs. */
void mai_prefetched_release(mai_prefetched_set *finds, const void *walk, uint64_t trip);

/* Whether both ends of a range have been found. This alone needs no lock. */
bool mai_prefetched_covers(const mai_prefetched_set *finds, mai_range range);

#endif
