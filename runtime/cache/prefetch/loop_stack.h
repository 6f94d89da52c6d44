/*
 * Each thread's stack of walks, and its trails.
 *
 * They are kept here and not in the program's frames, so that a loop may be left by an exception
 * or by longjmp without saying so.
 */
#ifndef MAI_CACHE_PREFETCH_LOOP_STACK_H
#define MAI_CACHE_PREFETCH_LOOP_STACK_H

#include "cache/core/access.h"

/* __mai_walk and __mai_step, for accesses that have been matched to regions. */
uint64_t mai_loop_begin(const void *key, mai_announcement *loop);
uint64_t mai_loop_step(const void *key, uint64_t trip);

/* In the child of a fork: ends the walks of the threads that it lacks. Needs the cache lock. */
void mai_loops_drop_other_threads(void);

#endif
