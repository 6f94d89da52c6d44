/*
 * The cache lock, which guards the heap and the cache.
 *
 * Its holder takes no signals, touches no managed memory that may be moving, and keeps out of
 * libc's allocator. Any of those could make it wait for a move that needs the lock to end.
 *
 * A function that needs the lock asserts it. One that is called with the lock and may release it
 * has a name that ends in _unlocks, and its caller must then check again whatever it relied on.
 */
#ifndef MAI_CACHE_CORE_LOCK_H
#define MAI_CACHE_CORE_LOCK_H

#include "os/fpenv.h"

#include <assert.h>

void mai_cache_lock(void);
bool mai_cache_try_lock(void);
/* Also restores errno and the floating-point environment to what they were at the locking. */
void mai_cache_unlock(void);

/* Whether this thread holds the lock, as it does when libc allocates on the runtime's behalf. */
bool mai_cache_locked(void);

#define mai_assert_locked() assert(mai_cache_locked())

/* Lets other threads have the lock for a while. */
void mai_sleep_unlocks(uint64_t nanoseconds);

/* What a thread gets back when it unlocks. */
typedef struct mai_thread_mask {
    int error;
    int cancel_state;
    uint64_t signals;
    mai_fpenv fpenv;
} mai_thread_mask;

/*
 * Both are for the lock's holder. Between them the thread is not cancelled and takes no signals but
 * faults, even while it has released the lock.
 */
mai_thread_mask mai_cache_keep_mask(void);
void mai_cache_restore_mask(mai_thread_mask kept);

/*
 * Between these two, this thread counts as the holder without taking the lock. The real holder must
 * be unable to run any code of the cache meanwhile, as when it is stuck inside fork.
 */
void mai_cache_borrow_lock(void);
void mai_cache_return_lock(void);

#endif
