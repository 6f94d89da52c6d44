/* Loading a line from the store into a frame. Everything here needs the cache lock. */
#ifndef MAI_CACHE_IO_LOAD_H
#define MAI_CACHE_IO_LOAD_H

#include "cache/io/move.h"

/*
 * Starts on a line that has entered MAI_LINE_LOADING. `frame` is a spare frame, or NULL if the
 * bytes of a fresh one have been charged. Returns true if a transfer is in flight, and false if the
 * move is already over.
 */
bool mai_load_start_unlocks(mai_move *move, mai_line *line, void *frame);

/* Called once that transfer has been reaped. If it has failed, this ends the process. */
void mai_load_finish_unlocks(mai_move *move);

/* Loads a cold line that is PROT_NONE and frozen, from start to end, while the mover is paused. */
void mai_load_synchronously(mai_line *line);

#endif
