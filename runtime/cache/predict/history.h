/*
 * The state that the modules of this folder have in common: which lines the predictor deals with,
 * whether a region is being written, and where and when the program has lately touched memory. A
 * touch is an access to a line that the runtime gets to see. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_HISTORY_H
#define MAI_CACHE_PREDICT_HISTORY_H

#include "cache/core/line.h"

/*
 * Whether touches of a line are recorded. They are if the program is taken to use the whole line,
 * and not single pages of it, and no stream covers it.
 */
bool mai_is_observed(const mai_line *line);

/* Whether a line is observed and readahead may also load it. */
bool mai_is_predictable(const mai_line *line);

/*
 * Guesses whether the program will write a line, from whether its region's lines were dirty when
 * they were last evicted.
 */
mai_use mai_likely_use(const mai_line *line);

/* Records whether an eviction found a line dirty. */
void mai_note_writeback(const mai_line *line, bool dirty);

/* Records that a line has been touched, so that the scanner looks at the lines around it often. */
void mai_note_recent_touch(const mai_line *line);

/*
 * The addresses of lines that were touched lately; unused entries are 0. One entry stands for all
 * the touches within MAI_NEAR_LINES of it.
 */
#define MAI_RECENT_TOUCHES 16
#define MAI_NEAR_LINES 32
extern uintptr_t mai_recent_touches[MAI_RECENT_TOUCHES];

/*
 * Records that a thread has been seen to fault in user code. For a moment afterwards, the touches
 * that the scanner finds are taken to be the program's and not the kernel's.
 */
void mai_confirm_user_fault(void);

/* The time of the last call of mai_confirm_user_fault. */
uint64_t mai_last_user_fault(void);

#endif
