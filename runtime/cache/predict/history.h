/*
 * What the predictor has learnt of lines and of the program's recent touches, for the other modules
 * of this folder to build on. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_HISTORY_H
#define MAI_CACHE_PREDICT_HISTORY_H

#include "cache/core/line.h"

/* Whether touches of a line are recorded: it is used whole, and no stream covers it. */
bool mai_is_observed(const mai_line *line);

/* Whether readahead may also ask for it. */
bool mai_is_predictable(const mai_line *line);

/* What the program is likely to do to a line, going by whether those evicted lately were dirty. */
mai_use mai_likely_use(const mai_line *line);
void mai_note_writeback(const mai_line *line, bool dirty);

/* A line has been touched, so the scanner should look at those around it often. */
void mai_note_recent_touch(const mai_line *line);

/* The addresses of lines that were touched lately, or 0. One stands for all that are near it. */
#define MAI_RECENT_TOUCHES 16
#define MAI_NEAR_LINES 32
extern uintptr_t mai_recent_touches[MAI_RECENT_TOUCHES];

/*
 * A thread has been seen to fault in user code, so the touches of the next moment are taken to be
 * the program's and not the kernel's. The second gives the time of the last such call.
 */
void mai_confirm_user_fault(void);
uint64_t mai_last_user_fault(void);

#endif
