#include "soft/locks.h"

#include "os/sys.h"

#define LOCK_ALIGNMENT 128

/* These need no initializer, because in glibc a mutex of all zeros is unlocked. */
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

size_t mai_next_striped_lock(void)
{
    static atomic_size_t turn;
    return MAI_FIRST_STRIPED_LOCK + turn++ % MAI_STRIPED_LOCKS;
}
