#include "cache/core/kernel_reads.h"

#include <stdatomic.h>

/* Each side raises its own count before it reads the other's, so one of them always sees both. */
static atomic_uint readers, blockers;

bool mai_kernel_read_begin(void)
{
    readers++;
    return blockers == 0;
}

void mai_kernel_read_end(void)
{
    readers--;
}

bool mai_kernel_reads_running(void)
{
    return readers > 0;
}

void mai_kernel_reads_forget(void)
{
    readers = 0;
}

bool mai_kernel_reads_block(void)
{
    blockers++;
    if (readers == 0)
        return true;
    blockers--;
    return false;
}

void mai_kernel_reads_unblock(void)
{
    blockers--;
}

bool mai_kernel_reads_blocked(void)
{
    return blockers > 0;
}
