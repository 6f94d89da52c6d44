/*
 * Hints are what the program says about its own lines with mai_hint_range. They overrule the
 * predictor and pattern sampling. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_USER_HINTS_H
#define MAI_CACHE_PREDICT_USER_HINTS_H

#include "cache/core/line.h"

/*
 * Gives the lines of a span a hint, in place of any that they had. `bytes` is 0 if it is unknown.
 * Otherwise its meaning depends on the hint:
 *
 * - MAI_HINTED_SEQUENTIAL: how far to read ahead.
 * - MAI_HINTED_SPARSE: how much one access uses.
 * - MAI_HINTED_HOT: the size of the hot set, which may be only a part of the span.
 */
void mai_hint(mai_span span, mai_hinted hint, size_t bytes);

/*
 * For a miss on a line that is hinted to be hot: adds it to the region's hot set if there is room,
 * and loads it if it is in that set.
 */
void mai_hint_note_touch(mai_line *line);

/* Drops a region's hints, when it is about to end or to be used again. */
void mai_hint_forget(mai_region *region);

#endif
