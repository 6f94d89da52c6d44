#include "interpose/process.h"

#include "cache/cache.h"
#include "cache/fork.h"
#include "include/mai.h"
#include "interpose/signals.h"
#include "observe/recorder.h"
#include "observe/stats.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/settings.h"
#include "os/sys.h"

#include <link.h>
#include <string.h>

#define SMALLEST_THRESHOLD (4 * MAI_KIB)
#define AUTO_THRESHOLD_MIN MAI_MIB
#define AUTO_THRESHOLD_MAX (32 * MAI_MIB)
#define AUTO_THRESHOLD_FRACTION 1024

static bool enabled;
static size_t threshold;

static int needs_libmai(struct dl_phdr_info *module, size_t size, void *unused)
{
    (void)size;
    (void)unused;
    const ElfW(Dyn) *dynamic = NULL;
    for (size_t i = 0; i < module->dlpi_phnum; i++) {
        if (module->dlpi_phdr[i].p_type == PT_DYNAMIC)
            dynamic = (const ElfW(Dyn) *)(module->dlpi_addr + module->dlpi_phdr[i].p_vaddr);
    }
    uintptr_t strings = 0;
    for (const ElfW(Dyn) *entry = dynamic; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_STRTAB)
            strings = entry->d_un.d_ptr;
    }
    if (strings < module->dlpi_addr)
        strings += module->dlpi_addr; /* the loader leaves a read-only table unrelocated */
    for (const ElfW(Dyn) *entry = dynamic; entry && entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_NEEDED &&
            strcmp((const char *)strings + entry->d_un.d_val, MAI_SONAME) == 0)
            return 1;
    }
    return 0;
}

static void after_fork_in_child(void)
{
    mai_recorder_restart();
    mai_cache_after_fork_in_child();
}

static void read_settings(void)
{
    mai_settings_load();
    if (mai_settings.threshold != MAI_AUTO && mai_settings.threshold < SMALLEST_THRESHOLD)
        mai_fatal("MAI_THRESHOLD is %s, but it must be at least %s",
                  mai_size(mai_settings.threshold).text, mai_size(SMALLEST_THRESHOLD).text);
    enabled = mai_settings.enable == MAI_TOGGLE_AUTO ? dl_iterate_phdr(needs_libmai, NULL) != 0
                                                     : mai_settings.enable == MAI_TOGGLE_ON;
    mai_cache.before_tiering = mai_signals_take_faults;
}

bool mai_enabled(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, read_settings);
    return enabled;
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
    mai_cache_init();
    threshold = mai_settings.threshold;
    if (threshold == MAI_AUTO)
        threshold = mai_clamp(mai_memory_limit()->bytes / AUTO_THRESHOLD_FRACTION,
                              AUTO_THRESHOLD_MIN, AUTO_THRESHOLD_MAX);
    mai_cache_unlock();
}

size_t mai_threshold(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    if (!mai_enabled())
        return SIZE_MAX;
    pthread_once(&once, derive_threshold);
    return threshold;
}

MAI_EXPORT const char *mai_version(void)
{
    return MAI_VERSION;
}

/* Handlers registered first prepare last, after any of the program's that allocate. */
__attribute__((constructor)) static void start(void)
{
    mai_enabled();
    pthread_atfork(mai_cache_before_fork, mai_cache_after_fork_in_parent, after_fork_in_child);
}

__attribute__((destructor)) static void finish(void)
{
    mai_recorder_save();
    if (mai_settings.stats)
        mai_stats_print(mai_threshold());
}
