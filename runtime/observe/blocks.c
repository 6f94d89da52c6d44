#include "observe/blocks.h"

#include "cache/core/address_map.h"
#include "cache/core/lock.h"
#include "os/sys.h"

#include <search.h>
#include <string.h>

typedef struct sampled_site {
    mai_location where;
    mai_recency recency;
} sampled_site;

mai_profile mai_recorded;

static void *blocks; /* a tsearch tree */
static mai_table sampled_sites;

mai_cost mai_cost_of(mai_stalls stalls)
{
    return (mai_cost){stalls.misses, (double)stalls.stall_ns / (double)MAI_SECOND,
                      (double)stalls.overhead_ns / (double)MAI_SECOND};
}

/* Overlapping ranges compare as equal, so a search for one byte finds the block that holds it. */
static int compare_blocks(const void *left, const void *right)
{
    mai_range a = ((const mai_recorded_block *)left)->range;
    mai_range b = ((const mai_recorded_block *)right)->range;
    return (a.low >= b.high) - (b.low >= a.high);
}

mai_recorded_block *mai_block_at(uintptr_t address)
{
    mai_assert_locked();
    mai_recorded_block key = {.range = {address, address + 1}};
    mai_recorded_block **found = (mai_recorded_block **)tfind(&key, &blocks, compare_blocks);
    return found ? *found : NULL;
}

mai_location mai_location_of(const mai_place *place)
{
    if (!place)
        return (mai_location){.file = "", .function = "(not built with mai-cc)"};
    const char *file = (const char *)(place + 1);
    return (mai_location){place->id, file, file + strlen(file) + 1, place->line, place->column};
}

void mai_record_allocation(const void *start, size_t bytes, const mai_place *place)
{
    if (bytes < MAI_RECORDED_BYTES || mai_cache_locked())
        return;
    mai_cache_lock();
    /* A block can be reported twice, since every module that has a COMMON block reports it. */
    bool known = mai_block_at((uintptr_t)start) != NULL;
    mai_site_profile *site =
        known ? NULL : mai_profile_add_site(&mai_recorded, mai_location_of(place));
    mai_recorded_block *entry = site ? __libc_malloc(sizeof *entry) : NULL;
    if (entry) {
        *entry =
            (mai_recorded_block){{(uintptr_t)start, (uintptr_t)start + bytes}, site, mai_now()};
        tsearch(entry, &blocks, compare_blocks);
        site->smallest = site->allocations > 0 ? mai_min(site->smallest, bytes) : bytes;
        site->largest = mai_max(site->largest, bytes);
        site->allocations++;
        site->total_bytes += bytes;
        site->live_bytes += bytes;
        site->peak_bytes = mai_max(site->peak_bytes, site->live_bytes);
    }
    mai_cache_unlock();
}

void mai_record_reassignment(const void *start, const mai_place *place)
{
    mai_cache_lock();
    mai_recorded_block *entry = mai_block_at((uintptr_t)start);
    size_t bytes = entry ? entry->range.high - entry->range.low : 0;
    if (entry) {
        mai_site_profile *before = entry->site;
        before->allocations--;
        before->total_bytes -= bytes;
        before->peak_bytes -= before->peak_bytes == before->live_bytes ? bytes : 0;
        before->live_bytes -= bytes;
        tdelete(entry, &blocks, compare_blocks);
        __libc_free(entry);
    }
    mai_cache_unlock();
    mai_record_allocation(start, bytes, place);
}

/* Adds a block's lifetime and its region's stalls to its site. */
static void retire(mai_recorded_block *entry)
{
    entry->site->live_bytes -= entry->range.high - entry->range.low;
    entry->site->lifetime_seconds += (double)(mai_now() - entry->allocated_at) / (double)MAI_SECOND;
    mai_region *region =
        mai_map_find(entry->range.low + (entry->range.high - entry->range.low) / 2);
    if (region) {
        mai_cost_add(&entry->site->cost, mai_cost_of(region->stalls));
        region->stalls = (mai_stalls){0};
    }
}

void mai_record_free(const void *start)
{
    if (mai_cache_locked())
        return;
    mai_cache_lock();
    mai_recorded_block *entry = mai_block_at((uintptr_t)start);
    if (entry) {
        retire(entry);
        tdelete(entry, &blocks, compare_blocks);
        __libc_free(entry);
    }
    mai_cache_unlock();
}

static void retire_and_free(void *entry)
{
    retire(entry);
    __libc_free(entry);
}

void mai_blocks_retire(void)
{
    mai_assert_locked();
    tdestroy(blocks, retire_and_free);
    blocks = NULL;
}

void mai_record_burst(const mai_range *accesses, size_t count, double weight)
{
    mai_site_profile *sites[MAI_BURST];
    mai_cache_lock();
    for (size_t i = 0; i < count; i++) {
        const mai_recorded_block *entry = mai_block_at(accesses[i].low);
        sites[i] = entry && accesses[i].low < accesses[i].high ? entry->site : NULL;
    }
    for (size_t first = 0; first < count; first++) {
        mai_site_profile *site = sites[first];
        mai_range own[MAI_BURST];
        size_t own_count = 0;
        for (size_t i = first; site && i < count; i++) {
            if (sites[i] == site) {
                own[own_count++] = accesses[i];
                sites[i] = NULL;
            }
        }
        sampled_site *sampled =
            site ? mai_table_add(&sampled_sites, site->where, sizeof *sampled) : NULL;
        if (sampled)
            mai_reuse_add(&site->reuse, &sampled->recency, site->live_bytes, own, own_count,
                          weight);
    }
    mai_cache_unlock();
}
