/*
 * An invocation is one run of an offloadable loop. It is divided into chunks: ranges of iterations
 * during which each operand stays within one unit of far memory, of MAI_UNIT_BYTES. Nothing here
 * needs the cache lock.
 */
#ifndef MAI_CACHE_OFFLOAD_INVOCATION_H
#define MAI_CACHE_OFFLOAD_INVOCATION_H

#include "cache/core/access.h"
#include "os/fpenv.h"

typedef struct mai_invocation {
    const mai_errand *loop;
    uint64_t *state;
    const mai_strand *operands;
    mai_region *regions[MAI_MAX_STRANDS]; /* NULL for an operand that is in no region */
    uint64_t count, done;                 /* the iterations to run, and those that have been run */
    bool stopped;    /* the kernel has reached the iteration that exits the loop */
    mai_fpenv fpenv; /* the program's, in which the kernel runs */
} mai_invocation;

typedef struct mai_loop_chunk {
    uint64_t from, count;                 /* iterations */
    mai_strand operands[MAI_MAX_STRANDS]; /* as they are at iteration `from` */
    mai_line *lines[MAI_MAX_STRANDS];     /* NULL for memory that never moves */
    bool straddles;                       /* an element is in two units, so `count` is 1 */
} mai_loop_chunk;

/*
 * Finds the region of each operand. The trip count of a search may be a loose bound, so `count` is
 * cut where an operand would leave its region. It becomes 0 if an operand would enter a region from
 * outside.
 */
void mai_invocation_locate(mai_invocation *invocation);

/* Returns the addresses that an operand may access during the whole invocation. */
mai_range mai_operand_extent(const mai_invocation *invocation, size_t operand);

/* Returns the longest chunk that starts at iteration `from`. */
mai_loop_chunk mai_loop_chunk_at(const mai_invocation *invocation, uint64_t from);

/* Runs the kernel in this thread, on the next `count` iterations, with the given operands. */
void mai_invocation_run(mai_invocation *invocation, const mai_strand *operands, uint64_t count);

/* Notes that a kernel has run `done` of the next `count` iterations. */
void mai_invocation_advance(mai_invocation *invocation, uint64_t done, uint64_t count);

#endif
