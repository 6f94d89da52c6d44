#include "cache/core/lock.h"

#include "os/sys.h"
#include "os/thread.h"

#include <errno.h>
#include <signal.h>

static pthread_mutex_t lock = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;

static MAI_THREAD_LOCAL bool holding;
static MAI_THREAD_LOCAL mai_thread_mask holder;

static void mask_thread(void)
{
    uint64_t signals = mai_own_thread() ? 0 : mai_block_signals();
    holder.signals = signals;
    holder.error = errno;
    holder.fpenv = mai_fpenv_leave_program();
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &holder.cancel_state);
}

static void restore_thread(void)
{
    pthread_setcancelstate(holder.cancel_state, NULL);
    errno = holder.error;
    mai_fpenv_set(holder.fpenv);
    if (!mai_own_thread())
        mai_restore_signals(holder.signals);
}

void mai_cache_lock(void)
{
    assert(!holding);
    mask_thread();
    pthread_mutex_lock(&lock);
    holding = true;
}

bool mai_cache_try_lock(void)
{
    mask_thread();
    bool held = pthread_mutex_trylock(&lock) == 0;
    holding = held;
    if (!held)
        restore_thread();
    return held;
}

void mai_cache_unlock(void)
{
    mai_assert_locked();
    holding = false;
    pthread_mutex_unlock(&lock);
    restore_thread();
}

mai_thread_mask mai_cache_keep_mask(void)
{
    mai_assert_locked();
    mai_thread_mask kept = holder;
    holder.cancel_state = PTHREAD_CANCEL_DISABLE;
    holder.signals = ~MAI_FAULT_SIGNALS;
    return kept;
}

void mai_cache_restore_mask(mai_thread_mask kept)
{
    mai_assert_locked();
    holder = kept;
}

void mai_sleep_unlocks(uint64_t nanoseconds)
{
    mai_assert_locked();
    mai_cache_unlock();
    mai_sleep(nanoseconds);
    mai_cache_lock();
}

bool mai_cache_locked(void)
{
    return holding;
}

void mai_cache_borrow_lock(void)
{
    holding = true;
}

void mai_cache_return_lock(void)
{
    holding = false;
}
