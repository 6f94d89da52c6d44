/*
 * Which lines have their writes tracked by the kernel (pager/tracker.h), in place of a digest.
 *
 * Tracking saves reading a line twice, but a write to a tracked line costs several times that: its
 * pages fault one by one, and its frame cannot be recycled. So a region's lines are tracked only
 * while nearly all that were expected to stay clean have done so. Everything needs the cache lock.
 */
#ifndef MAI_CACHE_IO_TRACKING_H
#define MAI_CACHE_IO_TRACKING_H

#include "cache/core/line.h"

/* For a line that is being loaded and may stay clean. */
bool mai_tracking_pays(const mai_line *line);

/* Records whether a line that was expected to stay clean has. */
void mai_tracking_note(const mai_line *line, bool clean);

/*
 * Ends the tracking of a resident line, if it is tracked, after which it counts as written. Called
 * before it is written for sure, and before anyone but an eviction changes its mapping.
 */
void mai_untrack(mai_line *line);

/* For the child of a fork, which inherits no tracking. */
void mai_tracking_restart(void);

#endif
