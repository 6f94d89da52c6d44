/*
 * Promoting a line loads it without holding it. It then stays resident because core/eviction allows
 * for its refault weight, its admission or its hint. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_PROMOTE_H
#define MAI_CACHE_PREDICT_PROMOTE_H

#include "cache/core/line.h"

/*
 * Queues the load of a line. Returns false, and does nothing, if the line is held or is not cold.
 * This does not wake the mover, so it is for code that runs on the mover's thread.
 */
bool mai_queue_promotion(mai_line *line);

/* Calls mai_queue_promotion, and wakes the mover if that returns true. */
void mai_promote(mai_line *line);

#endif
