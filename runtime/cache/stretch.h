/*
 * An outing is one run of an errand. It goes in stretches, during each of which every strand stays
 * within one unit of far memory.
 */
#ifndef MAI_CACHE_STRETCH_H
#define MAI_CACHE_STRETCH_H

#include "cache/access.h"
#include "os/fpenv.h"

typedef struct mai_outing {
    const mai_errand *errand;
    uint64_t *state;
    const mai_strand *strands;
    mai_lines *regions[MAI_MAX_STRANDS]; /* NULL for a strand that is in none */
    uint64_t count, done;
    bool stopped;    /* the kernel has come to where the loop ends */
    mai_fpenv fpenv; /* the program's, in which the kernel runs */
} mai_outing;

typedef struct mai_stretch {
    uint64_t from, count;
    mai_strand strands[MAI_MAX_STRANDS];
    mai_line *lines[MAI_MAX_STRANDS]; /* NULL for memory that never moves */
    bool straddles;                   /* an element does, and it is the only iteration */
} mai_stretch;

/*
 * Finds the regions, and ends the outing where it would leave one, since a search's bound may be
 * loose. One that would enter a region ends at once.
 */
void mai_outing_locate(mai_outing *outing);

mai_range mai_strand_extent(const mai_outing *outing, size_t strand);

/* The one that starts at an iteration. It needs no lock. */
mai_stretch mai_stretch_at(const mai_outing *outing, uint64_t from);

/* Runs the kernel on the next `count` iterations, with its strands here. */
void mai_outing_run(mai_outing *outing, const mai_strand *strands, uint64_t count);

/* Notes that a kernel has run `done` of the next `count`. */
void mai_outing_advance(mai_outing *outing, uint64_t done, uint64_t count);

#endif
