/* What a loop says it will access, and what can be concluded from that alone. */
#ifndef MAI_CACHE_CORE_ACCESS_H
#define MAI_CACHE_CORE_ACCESS_H

#include "cache/core/line.h"
#include "include/mai_abi.h"

/* Iteration i stays within `span` bytes from `first + i * stride`. */
typedef struct mai_loop_access {
    uintptr_t first;
    size_t span;
    int64_t stride;
    size_t bytes; /* how many of those it really touches, at most */
    /* If `rows` is more than 1, they lie in so many pieces of `width`, each `pitch` apart. */
    size_t rows, width, pitch;
    mai_use use;
    uint8_t float_bytes; /* of its elements, if they are known to be floating point */
    bool probe;          /* the offsets from `first` are unknown */
    bool last;           /* nothing will read what it has passed */
    /* The region it was last seen to fall in. Only the cache lock confirms that. */
    mai_region *region;
} mai_loop_access;

/* From an index to `bytes` bytes at `base + index * scale`; see mai_abi.h. */
typedef struct mai_index_level {
    char letter;
    uintptr_t base;
    int64_t scale;
    size_t bytes, step;
} mai_index_level;

/* An access whose addresses come from loaded indices. Its use is that of `indices`. */
typedef struct mai_indirect {
    mai_loop_access indices;
    size_t hop_count;
    mai_index_level hops[MAI_MAX_HOPS];
} mai_indirect;

/* All that one run of a loop says of itself. */
typedef struct mai_announcement {
    uint64_t trips;
    bool nested;
    size_t count, route_count;
    mai_loop_access accesses[MAI_MAX_STREAMS];
    mai_indirect routes[MAI_MAX_ROUTES];
} mai_announcement;

/* Widens an access to `count` repetitions of itself, `stride` apart, within each iteration. */
void mai_access_repeat(mai_loop_access *access, int64_t stride, uint64_t count);

/* What the iterations from `from` up to `to` may touch. Saturates at both ends of memory. */
mai_range mai_access_range(const mai_loop_access *access, uint64_t from, uint64_t to);

/* Whether it takes so little of what it spans that small pages serve it better than lines. */
bool mai_access_scattered(const mai_loop_access *access);

/*
 * Completes the pass's proofs. Leaves MAI_USE_OVERWRITE only on accesses that have no gaps, and
 * both that and `last` only on those that nothing else reads.
 */
void mai_accesses_check_proofs(mai_loop_access *accesses, size_t count, uint64_t trips);

/* Joins accesses that follow each other within `max_gap` bytes. Returns how many are left. */
size_t mai_accesses_merge(mai_loop_access *accesses, size_t count, uint64_t trips, size_t max_gap);

#endif
