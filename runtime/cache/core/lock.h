/*
 * The cache lock, which guards the heap and the cache.
 *
 * Its holder takes no signals, never touches managed memory and keeps out of libc's allocator: any
 * of those could make it wait for a move that needs the lock to end.
 */
#ifndef MAI_CACHE_CORE_LOCK_H
#define MAI_CACHE_CORE_LOCK_H

#include "os/fpenv.h"

void mai_cache_lock(void);
bool mai_cache_try_lock(void);
/* Also restores errno and the floating-point environment to what they were at the locking. */
void mai_cache_unlock(void);

/* What a thread gets back when it unlocks. */
typedef struct mai_thread_mask {
    int error;
    int cancel_state;
    uint64_t signals;
    mai_fpenv fpenv;
} mai_thread_mask;

/*
 * Both are for the holder. Between them it is not cancelled, and takes no signals but faults, even
 * while it has released the lock.
 */
mai_thread_mask mai_cache_keep_mask(void);
void mai_cache_restore_mask(mai_thread_mask kept);

/* Lets others have it for a while. */
void mai_sleep_unlocks(uint64_t nanoseconds);

/* Whether this thread holds it, as when libc allocates on the runtime's behalf. */
bool mai_cache_locked(void);

#endif
