#include "soft/locks.h"

#include "os/sys.h"

#define LOCK_ALIGNMENT 128

/* In glibc all zeros is a mutex that is free. */
static struct {
    _Alignas(LOCK_ALIGNMENT) pthread_mutex_t mutex;
} locks[MAI_SOFT_LOCKS];

void mai_soft_lock(size_t lock)
{
    pthread_mutex_lock(&locks[lock].mutex);
}

bool mai_soft_try_lock(size_t lock)
{
    return pthread_mutex_trylock(&locks[lock].mutex) == 0;
}

void mai_soft_unlock(size_t lock)
{
    pthread_mutex_unlock(&locks[lock].mutex);
}

size_t mai_next_stripe(void)
{
    static atomic_size_t turn;
    return MAI_FIRST_STRIPE + turn++ % MAI_STRIPES;
}
