/*
 * The keeper gives tables their part of memory. Nobody announces their use, and an access to a
 * resident line leaves no trace, so it goes by the pages that arrive in their windows.
 *
 * - A table that its quota covers is kept whole, in frames.
 * - A set-associative one keeps the lines that would miss most. They compete within a set.
 * - A fully associative one stays in the windows, page by page. Streams do not pass through those.
 *
 * A kept line is evicted only when no other can be. Now and then one is put out on probation, and
 * if nothing misses it, the phase that used the table is over. Everything here needs the cache
 * lock.
 */
#ifndef MAI_CACHE_PREDICT_ADMISSION_H
#define MAI_CACHE_PREDICT_ADMISSION_H

#include "cache/core/section.h"

/* Divides the budget again and acts on that. The mover calls it at each tick. */
void mai_admission_review(void);

/* Stops keeping the lines of a region. */
void mai_admission_release(mai_region *region);

void mai_move_to_section(mai_region *region, mai_section *section);

#endif
