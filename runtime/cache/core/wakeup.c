#include "cache/core/wakeup.h"

#include "cache/core/load_queue.h"
#include "cache/core/lock.h"
#include "store/doorbell.h"

unsigned mai_mover_pauses;

static bool waiting, asleep;

void mai_mover_wake(void)
{
    mai_assert_locked();
    if (asleep)
        mai_doorbell_ring();
    asleep = false;
}

void mai_mover_wake_for_loads(void)
{
    mai_assert_locked();
    if (mai_first_wanted())
        mai_mover_wake();
}

void mai_mover_sleep_unlocks(uint64_t nanoseconds)
{
    mai_assert_locked();
    waiting = asleep = true;
    mai_cache_unlock();
    mai_doorbell_wait(nanoseconds);
    mai_cache_lock();
    waiting = asleep = false;
}

bool mai_mover_is_waiting(void)
{
    mai_assert_locked();
    return waiting;
}

bool mai_mover_is_asleep(void)
{
    mai_assert_locked();
    return asleep;
}
