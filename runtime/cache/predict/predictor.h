/*
 * The predictor learns the accesses that no loop announces. It works from the touches that can be
 * seen, which are those of cold lines and of moving lines. It opens readahead windows on the
 * patterns that it finds, and passes touches to predict/refault, which finds the working set.
 *
 * Every function but mai_predictor_await needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_PREDICTOR_H
#define MAI_CACHE_PREDICT_PREDICTOR_H

#include "cache/core/line.h"

/*
 * Whether the predictor has work to do: it is enabled, the cache is not frozen, and either there is
 * more data than fits or the uffd pager is in use.
 */
bool mai_predictor_active(void);

/* Reports that the program has touched some lines, in an unknown order. The array is reordered. */
void mai_predictor_touch(mai_line **lines, size_t count);

/* Reports the touch of one line, on which a thread has faulted. */
void mai_predictor_note_fault(mai_line *line);

/*
 * Reports the touch of a moving line, and then waits for the move to end. It does neither if this
 * thread holds the cache lock or cannot get it soon. It is safe in a signal handler.
 */
void mai_predictor_await(mai_line *line);

/* Reports that a pool has taken a hold on a line that was cold, or that readahead was holding. */
void mai_predictor_note_pin(mai_line *line);

/* For a region that is about to end: closes its readahead windows and cancels its unheld loads. */
void mai_predictor_forget(mai_region *region);

/*
 * The periodic work, which the scanner calls. It installs overdue lines, empties watched windows
 * and closes idle readahead windows. Returns whether any readahead window is still open.
 */
bool mai_predictor_review(void);

#endif
