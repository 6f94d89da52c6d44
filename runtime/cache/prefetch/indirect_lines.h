/*
 * Indirect prefetch, which loads whole lines for an indirect stream.
 *
 * A prefetcher samples the iterations ahead of its loop, and holds the lines that they lead to
 * until the loop has passed those iterations. That serves any indirect stream with locality, such
 * as rows that follow each other, or a mesh whose neighbours lie in a few moving fronts. If the
 * samples fall all over an array, the prefetcher holds the whole array, or hands over to indirect
 * page prefetch.
 *
 * Every function here needs the cache lock unless it says otherwise.
 */
#ifndef MAI_CACHE_PREFETCH_INDIRECT_LINES_H
#define MAI_CACHE_PREFETCH_INDIRECT_LINES_H

#include "cache/io/stream.h"
#include "cache/prefetch/indirect_pages.h"

#define MAI_MAX_PREFETCHED 256

/* A prefetched range: a line or a whole array, held for some iterations of a loop. */
typedef struct mai_prefetched {
    mai_stream stream;
    const void *loop; /* NULL if the entry is free */
    mai_range range;
    uint64_t from, until; /* the iterations that need it */
} mai_prefetched;

/* The prefetched ranges of all the loops of one thread. All zeros is an empty set. */
typedef struct mai_prefetched_set {
    mai_prefetched entries[MAI_MAX_PREFETCHED];
    size_t used; /* the entries from this one on are free */
} mai_prefetched_set;

typedef struct mai_line_prefetcher {
    mai_indirect indirect;
    const void *loop;
    uint64_t trips;
    uint64_t sampled;  /* the iterations before this have been sampled */
    uint64_t interval; /* the iterations sampled at a time, which should find about one new line */
    uint64_t least_interval, most_interval;
    size_t excess_lines; /* that the latest intervals have found, beyond what they paid for */
    bool gave_up;        /* the stream has no locality, so sampling has stopped */
    mai_region *paged;   /* the array that it has then left to be paged, or NULL */
    mai_page_prefetcher by_page; /* its `strip` is 0 unless it has been started */
} mai_line_prefetcher;

/* Prepares a prefetcher. `trip_bytes` is about how many bytes an iteration uses. */
void mai_line_prefetcher_start(mai_line_prefetcher *prefetcher, const mai_indirect *indirect,
                               size_t trip_bytes, const void *loop, uint64_t trips);

/*
 * Samples the iterations from `trip` up to `needed`, and requests their lines. It goes on up to
 * `wanted` for as long as the indices are in memory.
 */
void mai_line_prefetcher_advance_unlocks(mai_line_prefetcher *prefetcher,
                                         mai_prefetched_set *prefetched, uint64_t trip,
                                         uint64_t needed, uint64_t wanted);

/* Waits for the ranges that the loop's iterations before `stop` need. */
void mai_prefetched_await_unlocks(mai_prefetched_set *prefetched, const void *loop, uint64_t stop);

/* Releases the loop's ranges that no iteration from `trip` on needs. */
void mai_prefetched_release(mai_prefetched_set *prefetched, const void *loop, uint64_t trip);

/* Whether both ends of a range are in prefetched ranges. It needs no lock. */
bool mai_prefetched_covers(const mai_prefetched_set *prefetched, mai_range range);

#endif
