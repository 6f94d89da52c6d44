/*
 * The lines that wait for a frame, in the order in which they were asked for. They are those in the
 * state MAI_LINE_WANTED. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_LOAD_QUEUE_H
#define MAI_CACHE_CORE_LOAD_QUEUE_H

#include "cache/core/line.h"

/* Queues a cold line to be read. A frozen line is left as it is. */
void mai_queue_load(mai_line *line);

/* The same, except that the load reads nothing if the line's use is still MAI_USE_OVERWRITE. */
void mai_queue_load_or_overwrite(mai_line *line);

/* Makes sure that a load of the line keeps its contents. */
void mai_forbid_discard(mai_line *line);

/* Takes a line off the queue, into `state`. If it is pinned, leaves it cold and returns false. */
bool mai_dequeue_load(mai_line *line, mai_line_state state);

/* The line that has waited longest, leaving out those of pools that are full, or NULL. */
mai_line *mai_first_wanted(void);

size_t mai_wanted_bytes(void);

#endif
