/*
 * Each thread's stack of running announced loops, and its inferred streams.
 *
 * This state is kept here and not in the program's stack frames, so that a loop may be left by an
 * exception or by longjmp without telling the runtime.
 */
#ifndef MAI_CACHE_PREFETCH_LOOP_STACK_H
#define MAI_CACHE_PREFETCH_LOOP_STACK_H

#include "cache/core/access.h"

/*
 * These implement __mai_walk and __mai_step, for accesses that have been matched to regions. They
 * take the cache lock when they need it.
 */
uint64_t mai_loop_begin(const void *key, mai_announcement *announced);
uint64_t mai_loop_step(const void *key, uint64_t trip);

/* Ends the loops of the threads that the child of a fork lacks. It needs the cache lock. */
void mai_loops_drop_other_threads(void);

#endif
