/*
 * The mover: the one thread that moves lines. It loads what is wanted, evicts to make room for
 * that or to get back within the budget, and watches the budget. Everything here needs the cache
 * lock, and whatever waits releases it meanwhile.
 */
#ifndef MAI_CACHE_IO_MOVER_H
#define MAI_CACHE_IO_MOVER_H

#include "os/base.h"

/* Starts the thread unless it runs. Returns -errno. */
int mai_mover_start(void);
/* The same, and has it start the tiering if memory becomes short. */
void mai_cache_watch_memory(void);

/* Makes the mover look at the queue and the budget. */
void mai_mover_wake(void);

/* Waits until `bytes` more of frames fit in the budget, or no more can be evicted. */
void mai_mover_make_room(size_t bytes);

/* Waits until the lines that were ordered out have gone, if they can. Returns -errno if not. */
int mai_mover_await_orders(void);

/* -errno while evictions are put off because one has failed. */
int mai_mover_write_error(void);

/* How long it now takes to get a line: one load, and the eviction that frees its frame. */
double mai_mover_latency_ns(void);

size_t mai_mover_evicting_bytes(void);

/* Waits until no line is moving, after which the mover leaves the store alone until resumed. */
void mai_mover_pause(void);
bool mai_mover_paused(void);
/* As pausing, but it also waits until the cache is not shared. */
void mai_mover_halt(void);
/* In the child of a fork this starts a new thread, and returns -errno if it cannot. */
int mai_mover_resume(bool child);

#endif
