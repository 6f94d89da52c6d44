#include "cache/lock.h"

#include "os/sys.h"

#include <errno.h>

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;

static MAI_THREAD_LOCAL struct {
    bool held;
    int error;
    int cancel_state;
    uint64_t signals;
} holder;

void mai_cache_lock(void)
{
    uint64_t signals = mai_block_signals();
    holder.signals = signals;
    holder.error = errno;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &holder.cancel_state);
    pthread_mutex_lock(&lock);
    holder.held = true;
}

void mai_cache_unlock(void)
{
    holder.held = false;
    pthread_mutex_unlock(&lock);
    pthread_setcancelstate(holder.cancel_state, NULL);
    errno = holder.error;
    mai_restore_signals(holder.signals);
}

bool mai_cache_locked(void)
{
    return holder.held;
}
