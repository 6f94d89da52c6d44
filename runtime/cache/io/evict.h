/* Evicting a line from its frame to the store. Everything here needs the cache lock. */
#ifndef MAI_CACHE_IO_EVICT_H
#define MAI_CACHE_IO_EVICT_H

#include "cache/io/move.h"

/*
 * Starts on a line that has entered MAI_LINE_EVICTING. Returns true if a writeback is in flight,
 * and false if the move is already over.
 */
bool mai_evict_start_unlocks(mai_move *move, mai_line *line);

/*
 * Called once that transfer has been reaped. The line stays resident if it could not be written, or
 * is held again by now.
 */
void mai_evict_finish_unlocks(mai_move *move);

/* The last step of any eviction, once a pager has the line. `frame` is NULL if that is gone. */
void mai_evict_settle(mai_line *line, void *frame);

#endif
