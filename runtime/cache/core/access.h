/*
 * The description of a loop's memory accesses, as the pass announces them, and the arithmetic on
 * such descriptions. Nothing here looks at the cache or needs a lock.
 */
#ifndef MAI_CACHE_CORE_ACCESS_H
#define MAI_CACHE_CORE_ACCESS_H

#include "cache/core/line.h"
#include "include/mai_abi.h"

/* A strided access. Iteration i stays within `span` bytes from `first + i * stride`. */
typedef struct mai_loop_access {
    uintptr_t first;
    size_t span;
    int64_t stride;
    size_t bytes; /* the most that an iteration really touches of its span */
    /*
     * If `rows` is more than 1, the touched bytes lie in so many rows of `width` bytes, which start
     * `pitch` bytes apart.
     */
    size_t rows, width, pitch;
    mai_use use;
    uint8_t float_bytes; /* the size of an element, if it is known to be floating point */
    bool random;         /* the offsets from `first` are unknown; MAI_SHAPE_PROBE in the ABI */
    bool last;           /* nothing will read again the data that the access has passed */
    /*
     * The region that the access was last seen to fall in. The region may have been freed since,
     * which can be checked only under the cache lock.
     */
    mai_region *region;
} mai_loop_access;

/*
 * One step of indirection, from an index to `bytes` bytes at `base + index * scale`, which are
 * accessed in steps of `step`. mai_abi.h calls it a hop.
 */
typedef struct mai_index_level {
    char letter; /* the type of the index, as a MAI_SHAPE_HOP_* */
    uintptr_t base;
    int64_t scale;
    size_t bytes, step;
} mai_index_level;

/*
 * An indirect stream, which mai_abi.h calls a route: an access whose addresses come from loaded
 * indices. `indices.use` says what the loop does to the data at the last level.
 */
typedef struct mai_indirect {
    mai_loop_access indices;
    size_t level_count;
    mai_index_level levels[MAI_MAX_HOPS];
} mai_indirect;

/* Everything that the pass announces about one run of a loop. */
typedef struct mai_announcement {
    const void *code; /* the address that the announcement returns to */
    uint64_t trips;
    bool nested; /* the loops inside announce themselves too */
    size_t count, indirect_count;
    mai_loop_access accesses[MAI_MAX_STREAMS];
    mai_indirect indirects[MAI_MAX_ROUTES];
} mai_announcement;

/* Widens an access to `count` repetitions of itself, `stride` apart, within each iteration. */
void mai_access_repeat(mai_loop_access *access, int64_t stride, uint64_t count);

/*
 * Returns the addresses that the iterations from `from` up to `to` may touch. The result saturates
 * at both ends of the address space.
 */
mai_range mai_access_range(const mai_loop_access *access, uint64_t from, uint64_t to);

/* Whether an access touches so little of its span that single pages serve it better than lines. */
bool mai_access_scattered(const mai_loop_access *access);

/* The bytes that each iteration adds. Rows one stride apart are those of later iterations too. */
size_t mai_access_width(const mai_loop_access *access);

/*
 * Completes the pass's proofs, now that the addresses are known. An access keeps MAI_USE_OVERWRITE
 * only if it leaves no gaps. It keeps that use, or `last`, only if no other access may read its
 * data.
 */
void mai_accesses_check_proofs(mai_loop_access *accesses, size_t count, uint64_t trips);

/*
 * An inner loop of unknown length is announced with the most iterations that its counter allows.
 * If that makes an iteration larger than its region, this returns an access that ends where the
 * next iteration starts. That is a guess, so the proofs must have been checked before.
 */
mai_loop_access mai_access_plausible(mai_loop_access access);

/* Merges accesses that follow each other within `max_gap` bytes. Returns how many are left. */
size_t mai_accesses_merge(mai_loop_access *accesses, size_t count, uint64_t trips, size_t max_gap);

#endif
