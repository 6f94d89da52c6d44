#include "cache/lock.h"

#include "os/sys.h"

#include <errno.h>

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;

static MAI_THREAD_LOCAL struct {
    bool held;
    bool ours; /* a thread of the runtime, which never takes signals */
    int error;
    int cancel_state;
    uint64_t signals;
} holder;

void mai_cache_lock(void)
{
    uint64_t signals = holder.ours ? 0 : mai_block_signals();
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
    if (!holder.ours)
        mai_restore_signals(holder.signals);
}

void mai_cache_adopt_thread(void)
{
    holder.ours = true;
}

bool mai_cache_locked(void)
{
    return holder.held;
}
