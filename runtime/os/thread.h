/* Starting the runtime's own threads, and inspecting those of the program. */
#ifndef MAI_OS_THREAD_H
#define MAI_OS_THREAD_H

#include "os/base.h"

/*
 * Starts a detached thread that takes no signals. `name` must begin with "mai-". Returns 0 or
 * -errno.
 */
int mai_start_thread(void (*run)(void), const char *name);

/* Whether the caller is a thread that mai_start_thread started. */
bool mai_own_thread(void);

/*
 * Makes the calling thread of the runtime count as one of the program's, and lets it take faults.
 */
void mai_thread_disown(void);

/*
 * Returns this thread's number, by which threads spread themselves over shards. Numbers start at 1,
 * in the order of the first calls.
 */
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

/*
 * Whether a thread of the program sleeps in a page fault of its own code. Also true if that cannot
 * be determined.
 */
bool mai_threads_may_await_page(void);

/*
 * Ends the process if only the runtime's threads are left. A process whose main thread has called
 * pthread_exit should end with its last thread, and ours would prevent that.
 */
void mai_exit_if_abandoned(void);

#endif
