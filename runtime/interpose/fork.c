#include "interpose/fork.h"

#include "cache/fork.h"
#include "heap/arena.h"
#include "heap/exclusion.h"
#include "interpose/allocate.h"
#include "interpose/allocator_check.h"
#include "interpose/next.h"
#include "interpose/vfork.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "observe/status.h"
#include "pool/pools.h"
#include "soft/registry.h"

#include <pthread.h>
#include <stdlib.h>

static void repair_child(void)
{
    mai_note_own_pid();
    mai_recorder_restart();
    mai_status_after_fork();
    mai_exclusions_after_fork();
    mai_allocation_resume(MAI_SUSPENDED_BY_MLOCKALL);
}

void mai_before_fork(void)
{
    mai_soft_before_fork();
    mai_pools_before_fork();
    mai_arenas_lock();
    mai_cache_before_fork();
}

static void after_fork_in_child_unlocks(void)
{
    mai_cache_after_fork_in_child_unlocks(repair_child);
    mai_arenas_unlock();
    mai_pools_after_fork();
    mai_soft_after_fork(true);
    if (mai_recording)
        mai_sampler_start();
}

static void after_fork_in_parent_unlocks(void)
{
    mai_cache_after_fork_in_parent_unlocks();
    mai_arenas_unlock();
    mai_pools_after_fork();
    mai_soft_after_fork(false);
}

void mai_after_fork_unlocks(bool child)
{
    mai_assert_locked();
    if (child)
        after_fork_in_child_unlocks();
    else
        after_fork_in_parent_unlocks();
}

int __register_atfork(mai_function prepare, mai_function parent, mai_function child, void *module);
MAI_DECLARE_NEXT(__register_atfork);

static void register_handlers(void)
{
    /* An allocator registers its own handlers when it is first used, and they must precede ours. */
    void *volatile block = ((__typeof__(&malloc))mai_lookup_first("malloc"))(1);
    ((__typeof__(&free))mai_lookup_first("free"))(block);
    ((__typeof__(&__register_atfork))mai_next_resolve(&next___register_atfork))(
        mai_before_fork, after_fork_in_parent_unlocks, after_fork_in_child_unlocks, NULL);
}

void mai_register_fork_handlers(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_handlers);
}

/*
 * pthread_atfork calls this. Our handlers must be registered first, even if a library's constructor
 * runs before ours. They then run closest to the fork, and all other handlers can still allocate
 * and use regions. Only an allocator's handlers are registered before ours, since they lock the
 * allocator and ours may need it.
 */
MAI_EXPORT int __register_atfork(mai_function prepare, mai_function parent, mai_function child,
                                 void *module)
{
    if (!mai_is_in_allocator((const void *)(uintptr_t)(prepare ? prepare : child)))
        mai_register_fork_handlers();
    return MAI_NEXT(__register_atfork)(prepare, parent, child, module);
}
