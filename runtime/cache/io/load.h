/*
 * Landings. A predicted line that has been read keeps its barrier for a moment longer, and the
 * thread that touches it ends the move. That is how a lead learns where the program is: one that
 * heard of it only at the end of its lines would leave the device idle every time.
 *
 * No line waits longer than a load may take, so memory at rest is never protected. Everything here
 * needs the cache lock.
 */
#ifndef MAI_CACHE_IO_LOAD_H
#define MAI_CACHE_IO_LOAD_H

#include "cache/io/move.h"

/* Takes over a load that lacks only mai_move_land. Returns false if it should end now. */
bool mai_landing_defer(const mai_move *move);

/* Ends a line's load, if that is being put off, and keeps it from being put off. */
void mai_install_deferred(mai_line *line);

/* Ends all the loads, or those that have waited long enough. */
void mai_install_all_deferred(void);
void mai_install_overdue(void);

#endif
