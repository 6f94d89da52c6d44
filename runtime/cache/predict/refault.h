/*
 * Finding the working set: the lines that the program keeps returning to, which a pass over other
 * data must not displace.
 *
 * A resident line shows no touches, so this goes by refaults. A refault is a touch that comes soon
 * after a line was evicted, or after its window was emptied. A line is in the working set after one
 * refault that follows an eviction, or after two in a row in its window. It is then loaded, and is
 * given a refault weight that keeps it resident for several passes.
 *
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_REFAULT_H
#define MAI_CACHE_PREDICT_REFAULT_H

#include "cache/core/line.h"

/*
 * Starts to watch a line that is being evicted, unless that was `requested`. A touch after such an
 * eviction shows no mistake of the eviction policy.
 */
void mai_refault_note_eviction(mai_line *line, bool requested);

/* For a touch of a line that readahead does not hold. Returns whether it is in the working set. */
bool mai_refault_note_touch(mai_line *line);

/* Empties the windows of lines that were touched a while ago, so that the next touch shows. */
void mai_refault_review(void);

#endif
