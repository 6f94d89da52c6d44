/*
 * The cache lock, which guards the heap and the cache.
 *
 * Its holder takes no signals and never touches managed memory: either could make it wait for a
 * move that needs the lock to end.
 */
#ifndef MAI_CACHE_LOCK_H
#define MAI_CACHE_LOCK_H

#include <stdbool.h>

void mai_cache_lock(void);
/* Also restores errno to what it was when the lock was taken. */
void mai_cache_unlock(void);

/* Spares a thread from mai_start_thread the cost of blocking signals again. */
void mai_cache_adopt_thread(void);

/* Whether this thread holds it, as when libc allocates on the runtime's behalf. */
bool mai_cache_locked(void);

#endif
