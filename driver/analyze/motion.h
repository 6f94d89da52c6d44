/* How an expression changes from one iteration of a loop to the next, as its source suggests. */
#ifndef MAI_DRIVER_ANALYZE_MOTION_H
#define MAI_DRIVER_ANALYZE_MOTION_H

#include "driver/analyze/syntax.h"

/* Of a sum, it is the greater of its terms'. */
typedef enum {
    MOTION_NONE,
    MOTION_SEQUENTIAL,
    MOTION_STRIDED,
    MOTION_ACROSS_ROWS,
    MOTION_COMPUTED,
    MOTION_INDIRECT,
    MOTION_COUNT,
} motion;

extern const char *const motion_names[MOTION_COUNT];

typedef struct loop {
    const struct loop *outer;
    CXCursor statement;
    CXCursor counter; /* null if it has none */
    motion step;
} loop;

loop loop_of(CXCursor statement, const loop *outer);

/* Of the element that a subscript, with all its dimensions, refers to. */
motion motion_of_element(CXCursor subscript, const loop *in);

#endif
