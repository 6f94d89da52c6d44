#include "interpose/process.h"

#include "cache/core/state.h"
#include "cache/fork.h"
#include "cache/init.h"
#include "check/check.h"
#include "heap/arena.h"
#include "heap/exclusion.h"
#include "heap/region.h"
#include "interpose/allocate.h"
#include "interpose/elf.h"
#include "interpose/faults.h"
#include "interpose/next.h"
#include "interpose/plan.h"
#include "interpose/rebind.h"
#include "interpose/redirect.h"
#include "interpose/rival.h"
#include "interpose/versions.h"
#include "observe/history.h"
#include "observe/hotness.h"
#include "observe/recorder.h"
#include "observe/sampler.h"
#include "observe/sections.h"
#include "observe/sites.h"
#include "observe/stack.h"
#include "observe/stats.h"
#include "observe/status.h"
#include "os/fpenv.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/scratch.h"
#include "os/sys.h"
#include "pool/pools.h"
#include "soft/registry.h"
#include "store/far/far.h"

#include <stdlib.h>
#include <unistd.h>

#define SMALLEST_THRESHOLD (4 * MAI_KIB)
#define AUTO_THRESHOLD_MIN MAI_MIB
#define AUTO_THRESHOLD_MAX (32 * MAI_MIB)
#define AUTO_THRESHOLD_FRACTION 1024

static bool enabled, misconfigured;
static size_t threshold;
static pid_t own_pid;

static bool needs_runtime(const mai_module *module, void *unused)
{
    (void)unused;
    return mai_module_needs_runtime(module);
}

static bool is_linked(void)
{
    return mai_module_find(needs_runtime, NULL, NULL);
}

/* No region may be made before the libraries are loaded. */
static void load_stores(void)
{
    bool outer = mai_allocating_for_libc;
    mai_allocating_for_libc = true;
    mai_stores_load();
    mai_allocating_for_libc = outer;
}

static void prepare_cache(void)
{
    mai_cache_lock();
    mai_cache_choose();
    mai_cache_init();
    mai_cache_unlock();
    load_stores();
}

static void read_settings(void)
{
    mai_settings_load();
    if (mai_settings.threshold != MAI_AUTO && mai_settings.threshold < SMALLEST_THRESHOLD)
        mai_fatal("MAI_THRESHOLD is %s, but it must be at least %s",
                  mai_size(mai_settings.threshold).text, mai_size(SMALLEST_THRESHOLD).text);
    if (mai_settings.enable != MAI_TOGGLE_OFF)
        mai_settings_check_names();
    enabled =
        mai_settings.enable == MAI_TOGGLE_AUTO ? is_linked() : mai_settings.enable == MAI_TOGGLE_ON;
    misconfigured = enabled && !mai_scratch_check();
    enabled &= !misconfigured;
    /* A survey sees only windows. */
    if (mai_settings.profile_generate) {
        mai_settings.backend = MAI_BACKEND_FILE;
        mai_settings.compress = MAI_COMPRESS_OFF;
        mai_settings.servers.count = 0;
        mai_settings.replicas = 1;
        mai_settings.threshold =
            mai_settings.threshold == MAI_AUTO ? AUTO_THRESHOLD_MIN : mai_settings.threshold;
    }
    if (enabled)
        mai_cache_choose();
    mai_cache.hooks = (mai_cache_hooks){
        .prepare = prepare_cache,
        .install_fault_handler = mai_faults_take,
        .drop_spares = mai_heap_drop_spares,
        .report_thrashing_unlocks = mai_sites_report_thrashing_unlocks,
        .publish = mai_status_publish,
    };
}

bool mai_enabled(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_settings);
    return enabled;
}

bool mai_misconfigured(void)
{
    return !mai_enabled() && misconfigured;
}

size_t mai_least_threshold(void)
{
    if (!mai_enabled())
        return SIZE_MAX;
    return mai_settings.threshold != MAI_AUTO ? mai_settings.threshold : AUTO_THRESHOLD_MIN;
}

static void derive_threshold(void)
{
    mai_cache_lock();
    const mai_limit *limit = mai_memory_limit();
    mai_cache_init();
    threshold = mai_settings.threshold;
    if (threshold == MAI_AUTO)
        threshold = mai_clamp(limit->bytes / AUTO_THRESHOLD_FRACTION, AUTO_THRESHOLD_MIN,
                              AUTO_THRESHOLD_MAX);
    mai_narrate("the limit is %s from %s; allocations of %s or more are managed",
                limit->bytes == MAI_UNLIMITED ? "off" : mai_size(limit->bytes).text, limit->source,
                mai_size(threshold).text);
    mai_cache_unlock();
}

size_t mai_threshold(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!mai_enabled())
        return SIZE_MAX;
    pthread_once(&once, derive_threshold);
    load_stores();
    return threshold;
}

bool mai_in_borrowed_memory(void)
{
    return own_pid != 0 && getpid() != own_pid; /* other constructors may run before ours */
}

static void repair_child(void)
{
    own_pid = getpid();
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

static void watch_forks(void)
{
    /* An allocator registers its handlers when it is first used. */
    void *volatile block = ((__typeof__(&malloc))mai_lookup_first("malloc"))(1);
    ((__typeof__(&free))mai_lookup_first("free"))(block);
    ((__typeof__(&__register_atfork))mai_next_resolve(&next___register_atfork))(
        mai_before_fork, after_fork_in_parent_unlocks, after_fork_in_child_unlocks, NULL);
}

static void watch_forks_once(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, watch_forks);
}

/*
 * This is pthread_atfork. Our handlers must be registered first, even if a library's constructor
 * runs before ours: they then run innermost, and all others can still allocate and use regions.
 * Only an allocator's come before ours, since they lock it and ours may need it.
 */
MAI_EXPORT int __register_atfork(mai_function prepare, mai_function parent, mai_function child,
                                 void *module)
{
    if (!mai_is_in_allocator((const void *)(uintptr_t)(prepare ? prepare : child)))
        watch_forks_once();
    return MAI_NEXT(__register_atfork)(prepare, parent, child, module);
}

MAI_EXPORT void __mai_check(void)
{
    if (!mai_enabled())
        return;
    mai_settings.check = true;
    mai_close_fast_paths();
    mai_check_start();
}

__attribute__((constructor)) static void start(void)
{
    MAI_OWN_FPENV;
    own_pid = getpid();
    mai_versions_bind();
    bool on = mai_enabled();
    watch_forks_once();
    if (mai_settings.stats || mai_settings.profile || mai_settings.hotness)
        mai_log_keep_open();
    bool planned = mai_settings.plan || mai_settings.profile_use;
    if (on && (mai_settings.profile || mai_settings.profile_generate || planned))
        mai_stacks_start();
    if (on && planned)
        mai_plan_adopt();
    if (on && mai_settings.profile_generate)
        __mai_train(mai_settings.profile_generate);
    if (mai_settings.check)
        __mai_check();
    if (on && mai_settings.verbose)
        mai_threshold();
    if (on)
        mai_rebind_program();
    if (on && (!mai_loaded_late() || mai_rebinding_all())) {
        mai_check_allocator();
        mai_redirect_start();
    } else if (on && is_linked()) {
        mai_log("only a library of the program was built with MAI, so the heap is not managed; "
                "start it with 'mai run', or set MAI_ENABLE=1");
    }
}

__attribute__((destructor)) static void finish(void)
{
    MAI_OWN_FPENV;
    mai_sampler_flush();
    /* The shells and tools around a program have nothing to tell. */
    if (!mai_settings.profile_generate || mai_heap.regions > 0)
        mai_recorder_save();
    if (mai_settings.stats)
        mai_stats_print(mai_threshold(), misconfigured);
    if (enabled)
        mai_plan_check_use();
    if (enabled && mai_settings.history)
        mai_history_save();
    if (enabled && mai_settings.section_log)
        mai_sections_log();
    if (enabled && mai_settings.profile)
        mai_sites_print();
    if (enabled && mai_settings.hotness)
        mai_hotness_print();
    mai_far_leave();
}
