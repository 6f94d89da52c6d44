#include "cache/core/kernel_reads.h"

#include "cache/core/lock.h"
#include "cache/io/load.h"
#include "os/sys.h"

#define POLL (50 * MAI_MICROSECOND)

static atomic_uint readers, hidden;

void mai_kernel_read_begin(void)
{
    readers++;
    while (hidden > 0) {
        if (!mai_cache_locked() && mai_cache_try_lock()) {
            mai_install_all_deferred();
            mai_cache_unlock();
        }
        if (hidden > 0)
            mai_sleep(POLL);
    }
}

bool mai_kernel_reads_running(void)
{
    return readers > 0;
}

void mai_kernel_read_end(void)
{
    readers--;
}

void mai_kernel_reads_forget(void)
{
    readers = 0;
}

bool mai_kernel_reads_block(void)
{
    hidden++;
    if (readers == 0)
        return true;
    hidden--;
    return false;
}

void mai_kernel_reads_unblock(void)
{
    hidden--;
}
