#include "observe/sites.h"

#include "cache/lock.h"
#include "os/log.h"
#include "os/sys.h"

#include <dlfcn.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LIBUNWIND "libunwind.so.8"
#define MAX_UNWOUND 24
/* Enough to see through the usual wrappers and containers. */
#define KEPT_FRAMES 4
#define MAX_LISTED 32

typedef struct site {
    const void *frames[KEPT_FRAMES];
    size_t allocations, bytes, largest;
    struct site *older;
} site;

static int (*backtrace_function)(void **frames, int most);

/* Guarded by the cache lock. */
static void *tree;
static site *newest;
static size_t site_count;

void mai_sites_start(void)
{
    void *library = dlopen(LIBUNWIND, RTLD_LAZY | RTLD_LOCAL);
    if (library)
        backtrace_function = (int (*)(void **, int))(uintptr_t)dlsym(library, "unw_backtrace");
    else
        mai_log("sites have no callers, since %s cannot be loaded: %s", LIBUNWIND, dlerror());
}

/* The runtime itself, and operator new. */
static bool is_wrapper(const void *frame)
{
    Dl_info info;
    Dl_info own;
    if (dladdr(frame, &info) == 0 || dladdr((const void *)&tree, &own) == 0)
        return false;
    const char *name = info.dli_sname ? info.dli_sname : "";
    return info.dli_fbase == own.dli_fbase || strncmp(name, "_Znw", strlen("_Znw")) == 0 ||
           strncmp(name, "_Zna", strlen("_Zna")) == 0;
}

static site current_site(const void *caller)
{
    static MAI_THREAD_LOCAL bool unwinding;
    site here = {.frames = {caller}};
    void *frames[MAX_UNWOUND];
    if (!backtrace_function || unwinding)
        return here;
    unwinding = true;
    int count = backtrace_function(frames, MAX_UNWOUND);
    unwinding = false;
    int first = 0;
    while (first < count && is_wrapper(frames[first]))
        first++;
    for (int i = 0; i < KEPT_FRAMES && first + i < count; i++)
        here.frames[i] = frames[first + i];
    return here;
}

static int compare_frames(const void *a, const void *b)
{
    return memcmp((const void *)((const site *)a)->frames, (const void *)((const site *)b)->frames,
                  sizeof(((site *)NULL)->frames));
}

static site *entry_for(const site *here)
{
    site **found = (site **)tfind(here, &tree, compare_frames);
    site *entry = found ? *found : __libc_malloc(sizeof *entry);
    if (found || !entry)
        return entry;
    *entry = *here;
    entry->older = newest;
    newest = entry;
    site_count++;
    tsearch(entry, &tree, compare_frames);
    return entry;
}

const void *mai_sites_record(size_t bytes, const void *caller)
{
    site here = current_site(caller);
    mai_cache_lock();
    site *entry = entry_for(&here);
    if (entry) {
        entry->allocations++;
        entry->bytes += bytes;
        entry->largest = mai_max(entry->largest, bytes);
    }
    mai_cache_unlock();
    return here.frames[0];
}

size_t mai_sites_count(void)
{
    return site_count;
}

static int by_bytes(const void *a, const void *b)
{
    size_t left = ((const site *)a)->bytes;
    size_t right = ((const site *)b)->bytes;
    return (left < right) - (left > right);
}

void mai_sites_print(void)
{
    mai_cache_lock();
    size_t count = site_count;
    site *sites = __libc_calloc(count + 1, sizeof *sites);
    size_t copied = 0;
    for (const site *entry = newest; sites && entry; entry = entry->older)
        sites[copied++] = *entry;
    mai_cache_unlock();
    if (!sites)
        return;
    qsort(sites, count, sizeof *sites, by_bytes);
    mai_log("call sites: %zu%s", count, count > MAX_LISTED ? ", of which the largest follow" : "");
    for (const site *entry = sites; entry < sites + mai_min(count, MAX_LISTED); entry++) {
        mai_log("  %s in %zu allocations of up to %s, by %s", mai_size(entry->bytes).text,
                entry->allocations, mai_size(entry->largest).text,
                mai_describe_call(entry->frames[0]).text);
        for (size_t i = 1; i < KEPT_FRAMES && entry->frames[i]; i++)
            mai_log("    from %s", mai_describe_call(entry->frames[i]).text);
    }
    __libc_free(sites);
}

mai_description mai_describe_origin(const mai_origin *origin)
{
    if (!origin->place[0])
        return mai_describe_address(origin->caller);
    mai_description place;
    snprintf(place.text, sizeof place.text, "%s", origin->place);
    return place;
}

void mai_sites_report_hopeless(const mai_lines *region, size_t budget)
{
    mai_origin origin = region->origin;
    size_t bytes = region->data_bytes;
    mai_cache_unlock();
    mai_log("the %s allocated at %s are accessed at random and do not fit, so the program mostly "
            "waits for the disk; it would need a limit of about %s",
            mai_size(bytes).text, mai_describe_origin(&origin).text, mai_size(budget).text);
    mai_cache_lock();
}
