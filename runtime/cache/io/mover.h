/*
 * The mover: the thread that loads and evicts lines, and carries out patches. It decides no policy.
 * It loads what is in the load queue, and evicts what core/victim chooses, to make room for those
 * loads or to get back within the budget. Everything here needs the cache lock.
 *
 * core/wakeup.h has the function that wakes it.
 */
#ifndef MAI_CACHE_IO_MOVER_H
#define MAI_CACHE_IO_MOVER_H

#include "os/base.h"

/* The periodic work that runs on the mover's thread, with the cache lock held. */
typedef struct mai_mover_duties {
    /* Called while lines may move, with the loads since the last call. Returns when to call next.
     */
    uint64_t (*tick_unlocks)(size_t loads);
    /* Called over and over while none may, so it must sleep. */
    void (*stand_by_unlocks)(void);
    /* Called when the device is about to fall idle. Returns whether it has queued a load. */
    bool (*plan)(void);
} mai_mover_duties;

/* Starts the thread unless it is running. Returns -errno. */
int mai_mover_start(const mai_mover_duties *duties);

/* Waits until `bytes` more of frames fit in the budget, or no more can be evicted. */
void mai_mover_make_room_unlocks(size_t bytes);

/* Waits for the evictions that the program has requested. Returns -errno if writebacks fail. */
int mai_mover_await_requests_unlocks(void);

/* -errno while evictions are put off because a writeback has failed. */
int mai_mover_write_error(void);

/* How long it now takes to get a line: one load, and the eviction that frees its frame. */
double mai_mover_latency_ns(void);

/* The size of the lines that are being evicted. */
size_t mai_mover_evicting_bytes(void);

/* Waits until no line is moving, after which the mover leaves the store alone until resumed. */
void mai_mover_pause_unlocks(void);
/* The same, and also waits until the cache is not frozen. */
void mai_mover_halt_unlocks(void);
/* In the child of a fork this starts a new thread, and returns -errno if it cannot. */
int mai_mover_resume(bool child);

#endif
