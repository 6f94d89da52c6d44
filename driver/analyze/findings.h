/*
 * What the sources show. A *holder* is a variable, a field, a parameter or a function's result,
 * named alike in every file. A loop is over a site if the site's pointer flows to what it indexes.
 */
#ifndef MAI_DRIVER_ANALYZE_FINDINGS_H
#define MAI_DRIVER_ANALYZE_FINDINGS_H

#include "driver/analyze/syntax.h"

#include <jansson.h>

/* Headers are seen many times, so what has a place is noted once. */
void note_site(CXCursor at, const char *holder, const char *size);
void note_flow(const char *from, const char *to);
void note_use(CXCursor loop, const char *holder, const char *name, const char *pattern);
void note_warning(CXCursor at, const char *rule, const char *message);

/* An object with "sites", each with its "loops", and "warnings". */
json_t *all_findings(void);

#endif
