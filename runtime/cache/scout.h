/*
 * Scouts: prefetch along routes. A scout samples the iterations ahead of its loop, and holds the
 * lines that they lead to until the loop is past them. That serves any route with locality: rows
 * that follow each other, or a mesh whose neighbours lie in a few moving fronts. If the samples
 * fall all over a table, it holds the whole table or hands over to a lookout.
 *
 * Everything here needs the cache lock, and what scouts or waits releases it meanwhile.
 */
#ifndef MAI_CACHE_SCOUT_H
#define MAI_CACHE_SCOUT_H

#include "cache/lookout.h"
#include "cache/stream.h"

#define MAI_MAX_FINDS 256

/* A line, or a table, that some iterations of a walk need. */
typedef struct mai_find {
    mai_stream stream;
    const void *walk;
    mai_range range;
    uint64_t from, until;
} mai_find;

/* Of all one thread's walks. All zeros is an empty set. */
typedef struct mai_finds {
    mai_find find[MAI_MAX_FINDS];
    size_t used; /* those after this are vacant */
} mai_finds;

typedef struct mai_scout {
    mai_route route;
    const void *walk;
    uint64_t trips;
    uint64_t scouted; /* the iterations before this */
    uint64_t batch;   /* how many it takes at a time, to find about one new line */
    uint64_t least_batch;
    unsigned strikes;
    bool gave_up;
    mai_lookout lookout; /* its `chunk` is 0 if there is none */
} mai_scout;

/* `yield` is about how many bytes an iteration uses. */
void mai_scout_start(mai_scout *scout, const mai_route *route, size_t yield, const void *walk,
                     uint64_t trips);

/* Scouts the iterations from `trip` up to `needed`; and to `wanted` if its indices are in memory.
 */
void mai_scout_advance(mai_scout *scout, mai_finds *finds, uint64_t trip, uint64_t needed,
                       uint64_t wanted);

/* Waits for what the iterations before `stop` need. */
void mai_finds_await(mai_finds *finds, const void *walk, uint64_t stop);

/* Lets go of what no iteration from `trip` on needs. */
void mai_finds_release(mai_finds *finds, const void *walk, uint64_t trip);

/* Whether both ends of a range have been found. This alone needs no lock. */
bool mai_finds_cover(const mai_finds *finds, mai_range range);

#endif
