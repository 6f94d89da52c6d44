#include "cache/readers.h"

#include "cache/landing.h"
#include "cache/lock.h"
#include "os/sys.h"

#define POLL (50 * MAI_MICROSECOND)

static atomic_uint readers, hidden;

void mai_reader_enter(void)
{
    readers++;
    while (hidden > 0) {
        if (!mai_cache_locked() && mai_cache_try_lock()) {
            mai_land_all();
            mai_cache_unlock();
        }
        if (hidden > 0)
            mai_sleep(POLL);
    }
}

bool mai_readers_present(void)
{
    return readers > 0;
}

void mai_reader_leave(void)
{
    readers--;
}

void mai_readers_forget(void)
{
    readers = 0;
}

bool mai_readers_keep_out(void)
{
    hidden++;
    if (readers == 0)
        return true;
    hidden--;
    return false;
}

void mai_readers_let_in(void)
{
    hidden--;
}
