/*
 * An outing is one run of an errand. It goes in stretches, during each of which every strand stays
 * within one unit of far memory.
 */
#ifndef MAI_CACHE_OFFLOAD_INVOCATION_H
#define MAI_CACHE_OFFLOAD_INVOCATION_H

#include "cache/core/access.h"
#include "os/fpenv.h"

typedef struct mai_invocation {
    const mai_errand *errand;
    uint64_t *state;
    const mai_strand *strands;
    mai_region *regions[MAI_MAX_STRANDS]; /* NULL for a strand that is in none */
    uint64_t count, done;
    bool stopped;    /* the kernel has come to where the loop ends */
    mai_fpenv fpenv; /* the program's, in which the kernel runs */
} mai_invocation;

typedef struct mai_loop_chunk {
    uint64_t from, count;
    mai_strand strands[MAI_MAX_STRANDS];
    mai_line *lines[MAI_MAX_STRANDS]; /* NULL for memory that never moves */
    bool straddles;                   /* an element does, and it is the only iteration */
} mai_loop_chunk;

/*
 * Finds the regions, and ends the outing where it would leave one, since a search's bound may be
 * loose. One that would enter a region ends at once.
 */
void mai_invocation_locate(mai_invocation *outing);

mai_range mai_operand_extent(const mai_invocation *outing, size_t strand);

/* The one that starts at an iteration. It needs no lock. */
mai_loop_chunk mai_loop_chunk_at(const mai_invocation *outing, uint64_t from);

/* Runs the kernel on the next `count` iterations, with its strands here. */
void mai_invocation_run(mai_invocation *outing, const mai_strand *strands, uint64_t count);

/* Notes that a kernel has run `done` of the next `count`. */
void mai_invocation_advance(mai_invocation *outing, uint64_t done, uint64_t count);

#endif
