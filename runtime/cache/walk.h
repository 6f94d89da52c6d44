/* A walk is one run of an announced loop: its streams, and the pace at which they slide. */
#ifndef MAI_CACHE_WALK_H
#define MAI_CACHE_WALK_H

#include "cache/band.h"
#include "cache/scout.h"

typedef struct mai_leg {
    mai_loop_access access;
    mai_stream stream; /* not open for a scattered access */
    mai_band band;     /* open for one that goes across rows */
    mai_range served;  /* what the loops inside need not announce again; the thread's own */
} mai_leg;

typedef struct mai_walk {
    const void *key;
    uint64_t trips;
    mai_leg *legs;
    size_t leg_count;
    mai_scout *scouts; /* in order of their hops */
    size_t scout_count;
    mai_finds *finds;

    uint64_t chunk;   /* the most iterations between reports that the legs allow */
    uint64_t horizon; /* the iterations before this have had their lines asked for */
    size_t bytes_per_trip;

    /* The speed of the loop when it is not waiting. */
    double ns_per_trip;
    uint64_t resumed_at, resumed_trip;
} mai_walk;

/*
 * Opens streams in `walk->legs` for those accesses that the budget has room for, beside the scouts
 * that it has. With `nested`, leaves to the inner loops what they can do better. Returns false if
 * there is nothing to do.
 * All three functions need the cache lock.
 */
bool mai_walk_open(mai_walk *walk, mai_loop_access *accesses, size_t count, bool nested);

/* Prepares the iterations from `trip` on, and returns the first that is not prepared. */
uint64_t mai_walk_advance(mai_walk *walk, uint64_t trip);

void mai_walk_close(mai_walk *walk);

#endif
