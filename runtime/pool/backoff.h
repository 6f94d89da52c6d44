/*
 * Waits for other threads to unpin, by polling with exponential backoff. An unpin wakes nobody,
 * which keeps it to one atomic operation.
 */
#ifndef MAI_POOL_BACKOFF_H
#define MAI_POOL_BACKOFF_H

#include "include/mai_pool.h"
#include "os/base.h"

typedef struct mai_backoff {
    uint64_t left_ns, pause_ns;
} mai_backoff;

/* Returns -EINVAL unless `wait_ms` is a time or one of the constants of mai_pool.h. */
int mai_check_wait(int wait_ms);
/* Starts a wait of `wait_ms`, or of the pool's default for MAI_USUAL_WAIT. */
mai_backoff mai_backoff_for(const mai_pool *pool, int wait_ms);

/* Sleeps for a moment, or returns false if the time is up. */
bool mai_backoff_sleep(mai_backoff *backoff);

/*
 * The error to give the user. Internally, -EAGAIN stands for a lack of room that may pass, and the
 * user gets -ENOMEM for it.
 */
int mai_user_error(int error);

#endif
