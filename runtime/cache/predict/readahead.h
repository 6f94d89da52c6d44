/*
 * A lead is to the predictor what a stream is to the compiler: it holds the lines of a course, from
 * a little behind the program to some way ahead. It hears of the program when that touches one that
 * is on its way in, or gets past them all. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_READAHEAD_H
#define MAI_CACHE_PREDICT_READAHEAD_H

#include "cache/predict/pattern.h"

/* Starts one, whose first line has just been touched. A `depth` of 0 is left to adapt. */
void mai_readahead_open(mai_line_pattern course, size_t depth);

/* Advances the lead that expects a touch of this line. Returns false if none does. */
bool mai_readahead_follow(mai_line *line);

/* Whether a lead has just passed a line. If a walk let go of it too early, it holds more. */
bool mai_readahead_explains_lag(mai_line *line);

/* Whether a walk in a region is being led that has been seen to take a step, or one that has not.
 */
bool mai_readahead_has_proven_stride(const mai_region *region);
bool mai_readahead_has_unproven_stride(const mai_region *region);

/* How many more touches than usual a walk, or an order, should need: those have lately misled. */
unsigned mai_readahead_penalty(bool of_orders);

/* Ends those that the program has left. Returns whether any is still open. */
bool mai_readahead_review(void);

/* Ends those that hold lines of a region, or all if that is NULL. */
void mai_readahead_close(const mai_region *region);

#endif
