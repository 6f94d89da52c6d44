/*
 * The last step of a load, which installs the filled frame at the line's address.
 *
 * For a line that readahead has asked for, this step is deferred. The line keeps its barrier for a
 * moment longer, and the thread that faults on it installs it. That is how readahead learns where
 * the program is: if it heard of the program only when that ran out of lines, the device would fall
 * idle every time. No install is deferred for longer than a load may take, so memory at rest is
 * never protected.
 */
#ifndef MAI_CACHE_IO_INSTALL_H
#define MAI_CACHE_IO_INSTALL_H

#include "cache/io/move.h"

/* For a kernel read that has begun: waits until no line is unreadable. It needs no lock. */
void mai_await_readable_lines(void);

/* The slow half of an install, which maps the frame. It needs no lock. */
void mai_install_map(mai_move *move);

/* The rest need the cache lock. */

/* The other half, which makes the line resident. */
void mai_install_settle(const mai_move *move);

/* Both halves. */
void mai_install(mai_move *move);

/* Takes over a load that lacks only mai_install. Returns false if that should be done now. */
bool mai_install_defer(const mai_move *move);

/* Installs a line if that has been deferred, and keeps it from being deferred. */
void mai_install_deferred(mai_line *line);

/* Installs all the deferred lines, or those that have waited long enough. */
void mai_install_all_deferred(void);
void mai_install_overdue(void);

#endif
