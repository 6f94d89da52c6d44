/*
 * Collects what the analyzer finds in all the source files.
 *
 * A holder is anything that can hold a pointer: a variable, a field, a parameter or a function's
 * result. It has the same name in every file. A flow is the copying of a pointer from one holder to
 * another. A loop is said to be over an allocation site if the site's pointer flows to a holder
 * that the loop indexes.
 */
#ifndef MAI_DRIVER_ANALYZE_FINDINGS_H
#define MAI_DRIVER_ANALYZE_FINDINGS_H

#include "driver/analyze/syntax.h"

#include <jansson.h>

/* A header is parsed many times, so these record each finding at a source location only once. */
void note_site(CXCursor at, const char *holder, const char *size);
void note_flow(const char *from, const char *to);
void note_use(CXCursor loop, const char *holder, const char *name, const char *pattern);
void note_warning(CXCursor at, const char *rule, const char *message);

/* Returns an object that has "sites", each with its "loops", and "warnings". */
json_t *all_findings(void);

#endif
