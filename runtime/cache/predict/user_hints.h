/*
 * Hints: what the program says of its own lines with mai_hint_range. They overrule the predictor
 * and the trials. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_USER_HINTS_H
#define MAI_CACHE_PREDICT_USER_HINTS_H

#include "cache/core/line.h"

/*
 * `bytes` is how far to read ahead in what is swept, how much a sparse access uses, or the size of
 * a hot set; or 0 if that is unknown.
 */
void mai_hint(mai_span span, mai_hinted hint, size_t bytes);

/* A line that is hinted to be in a hot set has been missed. */
void mai_hint_note_touch(mai_line *line);

/* Called when a region is about to end, or to be used again. */
void mai_hint_forget(mai_region *region);

#endif
