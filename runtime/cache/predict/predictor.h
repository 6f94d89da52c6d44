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

/* The program has touched these lines, in an order that is not known. It reorders them. */
void mai_predictor_touch(mai_line **lines, size_t count);

/* The same for one line, on which a thread has faulted. */
void mai_predictor_note_fault(mai_line *line);

/* The same for a moving line, after which it waits for the move. Safe in a signal handler. */
void mai_predictor_await(mai_line *line);

/* A pool has held a line that was cold, or that a lead was holding. */
void mai_predictor_note_pin(mai_line *line);

/* Lets go of the lines of a region that is about to end. */
void mai_predictor_forget(mai_region *region);

/* Lets go of what has not been used. Returns whether it is following the program. */
bool mai_predictor_review(void);

#endif
