/* Finds allocation sites, and follows their pointers from holder to holder (see findings.h). */
#ifndef MAI_DRIVER_ANALYZE_HOLDERS_H
#define MAI_DRIVER_ANALYZE_HOLDERS_H

#include "driver/analyze/syntax.h"

/* Returns the holder of the array that an expression points into, or NULL. */
const char *holder_of(CXCursor expression);

/* Records what one declaration, statement or expression in `function` allocates or passes on. */
void follow_pointers(CXCursor cursor, CXCursor function);

#endif
