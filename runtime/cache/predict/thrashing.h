/*
 * Thrashing: a program that works on dozens of arrays at once, under a small limit, may use more
 * lines at a time than fit, although it uses only a little of each. Every line that is loaded then
 * evicts another that is in use.
 *
 * The cache then stands back for a while. It loads lines only for the streams of long loops, and
 * gives the rest of the budget to the windows, which the kernel pages in small units.
 *
 * Either of the first two functions may set mai_cache.thrashing. All need the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_THRASHING_H
#define MAI_CACHE_PREDICT_THRASHING_H

#include <stddef.h>

/* Counts a refault of a line that had already been found to be in the working set. */
void mai_thrashing_note_refault(void);

/* Says that a sample has found so many cold lines being read in order at the same time. */
void mai_thrashing_note_active(size_t lines);

/* For each tick: ends readahead while mai_cache.thrashing is set, and clears that in time. */
void mai_thrashing_review(void);

#endif
