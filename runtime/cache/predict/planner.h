/*
 * The planner uses the time in which the device would be idle. It loads the lines that the schedule
 * expects after the running loop, in their order, so that the next loop finds its first lines
 * resident, and the lines that make room for them have been written by then.
 *
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_PREDICT_PLANNER_H
#define MAI_CACHE_PREDICT_PLANNER_H

#include "cache/core/types.h"

/* For the mover: queues the load of one line, or returns false if none is worth loading. */
bool mai_planner_queue_load(void);

#endif
