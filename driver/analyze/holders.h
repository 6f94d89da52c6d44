/* Allocation sites, and where their pointers go. */
#ifndef MAI_DRIVER_ANALYZE_HOLDERS_H
#define MAI_DRIVER_ANALYZE_HOLDERS_H

#include "driver/analyze/syntax.h"

/* Of the array that an expression points into; or NULL. */
const char *holder_of(CXCursor expression);

/* Notes what one declaration, statement or expression within `function` allocates or passes on. */
void follow_pointers(CXCursor cursor, CXCursor function);

#endif
