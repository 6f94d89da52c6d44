/* Waiting for other threads to unpin. They signal nothing, which keeps an unpin to one step. */
#ifndef MAI_POOL_PATIENCE_H
#define MAI_POOL_PATIENCE_H

#include "include/mai_pool.h"
#include "os/base.h"

typedef struct mai_patience {
    uint64_t left_ns, pause_ns;
} mai_patience;

/* Returns -errno. */
int mai_check_wait(int wait_ms);
mai_patience mai_patience_for(const mai_pool *pool, int wait_ms);

/* Sleeps for a moment, or returns false if the time is up. */
bool mai_be_patient(mai_patience *patience);

/* -EAGAIN stands for a lack of room while that may pass. This gives what the user is told. */
int mai_final(int error);

#endif
