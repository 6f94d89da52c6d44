#include "observe/sites.h"

#include "cache/core/lock.h"
#include "observe/stack.h"
#include "os/log.h"
#include "os/sys.h"

#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_LISTED 32

typedef struct site {
    mai_stack stack;
    size_t allocations, bytes, largest;
    struct site *older;
} site;

/* Guarded by the cache lock. */
static void *tree;
static site *newest;
static size_t site_count;

static site *entry_for(const site *here)
{
    site **found = (site **)tfind(here, &tree, mai_stack_compare);
    site *entry = found ? *found : __libc_malloc(sizeof *entry);
    if (found || !entry)
        return entry;
    *entry = *here;
    entry->older = newest;
    newest = entry;
    site_count++;
    tsearch(entry, &tree, mai_stack_compare);
    return entry;
}

const void *mai_sites_record(size_t bytes, const void *caller)
{
    site here = {.stack = mai_stack_here(caller)};
    mai_cache_lock();
    site *entry = entry_for(&here);
    if (entry) {
        entry->allocations++;
        entry->bytes += bytes;
        entry->largest = mai_max(entry->largest, bytes);
    }
    mai_cache_unlock();
    return here.stack.frames[0];
}

size_t mai_sites_count(void)
{
    mai_assert_locked();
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
                mai_describe_call(entry->stack.frames[0]).text);
        for (size_t i = 1; i < MAI_STACK_FRAMES && entry->stack.frames[i]; i++)
            mai_log("    from %s", mai_describe_call(entry->stack.frames[i]).text);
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

void mai_sites_report_thrashing_unlocks(const mai_region *region, size_t budget)
{
    mai_assert_locked();
    mai_origin origin = region->origin;
    size_t bytes = region->data_bytes;
    mai_cache_unlock();
    mai_log("the %s allocated at %s are accessed at random and do not fit, so the program mostly "
            "waits for the disk; it would need a limit of about %s",
            mai_size(bytes).text, mai_describe_origin(&origin).text, mai_size(budget).text);
    mai_cache_lock();
}
