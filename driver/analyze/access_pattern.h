/* How an expression changes from one iteration of a loop to the next, as its source suggests. */
#ifndef MAI_DRIVER_ANALYZE_ACCESS_PATTERN_H
#define MAI_DRIVER_ANALYZE_ACCESS_PATTERN_H

#include "driver/analyze/syntax.h"

/* Of a sum, it is the greater of its terms'. */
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
    CXCursor counter; /* null if it has none */
    access_pattern step;
} loop;

loop loop_of(CXCursor statement, const loop *outer);

/* Of the element that a subscript, with all its dimensions, refers to. */
access_pattern pattern_of_element(CXCursor subscript, const loop *in);

#endif
