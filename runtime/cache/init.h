/*
 * Starting the cache. It begins as plain memory with no threads, and starts tiering, which is
 * moving lines to the store and back, only when the regions no longer fit.
 */
#ifndef MAI_CACHE_INIT_H
#define MAI_CACHE_INIT_H

#include "os/base.h"

/*
 * Settles the store and the pager, and ends the process if they cannot be had. Only the first call
 * counts. It needs the cache lock unless the runtime is still being set up.
 */
void mai_cache_choose(void);

/* The rest need the cache lock. */

/* Chooses the line size, before the first region is made. Only the first call counts. */
void mai_cache_init(void);

/* These return whether the cache is tiering. The second starts only if `bytes` more do not fit. */
bool mai_cache_start_tiering(void);
bool mai_cache_make_room(size_t bytes);

/* Starts the mover unless it is running. Returns -errno. */
int mai_cache_start_mover(void);

/* The same, and has it start tiering if memory becomes short. */
void mai_cache_watch_memory(void);

#endif
