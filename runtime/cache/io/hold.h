/*
 * Holds: how streams ask for lines. A held line is loaded, in the order of asking, and is not
 * evicted. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_IO_HOLD_H
#define MAI_CACHE_IO_HOLD_H

#include "cache/core/line.h"

/*
 * With MAI_USE_OVERWRITE the line's contents may be replaced at any moment until it is resident or
 * released, so the holder must not write it before then.
 */
void mai_hold(mai_line *line, mai_use use);
void mai_release(mai_line *line);

/* Queues a cold line that is held, to be read. A frozen one stays as it is. */
void mai_queue_load(mai_line *line);
/* Takes a wanted line off the queue, into `state`. Returns false, leaving it cold, if pinned. */
bool mai_dequeue_load(mai_line *line, mai_line_state state);

/* The line that has been wanted longest, leaving out those of full enclosures, or NULL. */
mai_line *mai_first_wanted(void);
size_t mai_wanted_bytes(void);

#endif
