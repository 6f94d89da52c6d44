/*
 * Finding the hot set, which a scan must not displace. A resident line shows no touches, so a line
 * is hot if it is missed soon after it was evicted, or if its window is emptied twice and each time
 * soon in use again. It then gets a frame, and credit that keeps it there for several sweeps.
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_REFAULT_H
#define MAI_CACHE_PREDICT_REFAULT_H

#include "cache/core/line.h"

/* An eviction that was `ordered` shows nothing of what the policy has wrong. */
void mai_refault_note_eviction(mai_line *line, bool ordered);

/* For a touch of a line that no lead holds. Returns whether the line is hot. */
bool mai_refault_note_touch(mai_line *line);

/* Empties the windows of lines that were touched a while ago. */
void mai_refault_review(void);

/* Loads a line, without holding it. */
void mai_promote(mai_line *line);

#endif
