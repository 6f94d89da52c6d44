#include "interpose/process.h"

#include "cache/core/lock.h"
#include "cache/core/state.h"
#include "cache/init.h"
#include "heap/region.h"
#include "interpose/elf.h"
#include "interpose/faults.h"
#include "interpose/underlying.h"
#include "observe/sites.h"
#include "observe/status.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/scratch.h"
#include "os/settings_parser.h"
#include "os/sys.h"

#define SMALLEST_THRESHOLD (4 * MAI_KIB)
#define AUTO_THRESHOLD_MIN MAI_MIB
#define AUTO_THRESHOLD_MAX (32 * MAI_MIB)
#define AUTO_THRESHOLD_FRACTION 1024

static bool enabled, misconfigured;
static size_t threshold;

static bool needs_runtime(const mai_module *module, void *unused)
{
    (void)unused;
    return mai_module_needs_runtime(module);
}

bool mai_is_linked(void)
{
    return mai_module_find(needs_runtime, NULL, NULL);
}

/* Loads the libraries that the stores need. No region may be made until they are loaded. */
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
    enabled = mai_settings.enable == MAI_TOGGLE_AUTO ? mai_is_linked()
                                                     : mai_settings.enable == MAI_TOGGLE_ON;
    misconfigured = enabled && !mai_scratch_check();
    enabled &= !misconfigured;
    /* Training without instrumentation sees only accesses to windows. */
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
