/*
 * The predictor learns the accesses that nobody announces, from the touches that can be seen: those
 * of cold lines, and those of lines that are moving. It starts leads on the walks and orders that
 * it finds, and finds the hot set. All but mai_predictor_await need the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_PREDICTOR_H
#define MAI_CACHE_PREDICT_PREDICTOR_H

#include "cache/core/line.h"

/* Whether it is switched on, and there is more data than fits. */
bool mai_predictor_active(void);

/* Whether a line is of the kind that it deals with: used whole, and not announced. */
bool mai_is_predictable(const mai_line *line);

/* The program has touched these lines, in an order that is not known. It reorders them. */
void mai_predictor_touch(mai_line **lines, size_t count);

/* The same for a moving line, after which it waits for the move. Safe in a signal handler. */
void mai_predictor_await(mai_line *line);

/* A pool has held a line that was cold, or that a lead was holding. */
void mai_predictor_note_pin(mai_line *line);

/* What the program is likely to do to a line, going by whether those evicted were `changed`. */
mai_use mai_likely_use(const mai_line *line);
void mai_note_writeback(const mai_line *line, bool changed);

/* The same for one that is about to end. */
void mai_predictor_forget(mai_region *region);
/* The same for all. */
void mai_predictor_stop(void);

/* Lets go of what has not been used. Returns whether it is following the program. */
bool mai_predictor_review(void);

#endif
