/* The runtime's own threads. */
#ifndef MAI_OS_THREAD_H
#define MAI_OS_THREAD_H

#include "os/base.h"

/* Starts a detached thread, named "mai-...", that takes no signals. Returns -errno. */
int mai_start_thread(void (*run)(void), const char *name);

/* Whether the caller is such a thread. */
bool mai_own_thread(void);

/* Makes such a thread count as one of the program's, and take faults as those do. */
void mai_thread_disown(void);

/* Threads are numbered from 1 as they first ask, so that they can spread over shards. */
static inline unsigned mai_thread_number(void)
{
    extern _Atomic unsigned mai_numbered_threads;
    extern MAI_THREAD_LOCAL unsigned mai_own_number;
    if (mai_own_number == 0)
        mai_own_number = ++mai_numbered_threads;
    return mai_own_number;
}

/* Whether a thread of this process, ours or not, is asleep on a futex. */
bool mai_thread_awaits_lock(int thread);

/* Whether a thread of the program is asleep in a fault of its own code, or that cannot be told. */
bool mai_threads_may_await_page(void);

/*
 * A process whose main thread has called pthread_exit ends with its last thread. Ours would prevent
 * that, so this ends it if only ours are left.
 */
void mai_exit_if_abandoned(void);

#endif
