/*
 * Classifies how an array index changes from one iteration of a loop to the next, as far as the
 * source code shows.
 */
#ifndef MAI_DRIVER_ANALYZE_ACCESS_PATTERN_H
#define MAI_DRIVER_ANALYZE_ACCESS_PATTERN_H

#include "driver/analyze/syntax.h"

/*
 * The patterns, from the most regular to the least. A sum has the greatest of its terms' patterns.
 */
typedef enum {
    ACCESS_NONE,
    ACCESS_SEQUENTIAL,
    ACCESS_STRIDED,
    ACCESS_ACROSS_ROWS,
    ACCESS_COMPUTED,
    ACCESS_INDIRECT,
    ACCESS_COUNT,
} access_pattern;

extern const char *const access_pattern_names[ACCESS_COUNT];

typedef struct loop {
    const struct loop *outer;
    CXCursor statement;
    CXCursor counter; /* a null cursor if the loop has no counter */
    access_pattern step;
} loop;

loop loop_of(CXCursor statement, const loop *outer);

/* Returns the pattern of the element that a subscript refers to, over all its dimensions. */
access_pattern pattern_of_element(CXCursor subscript, const loop *in);

#endif
