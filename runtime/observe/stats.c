#include "observe/stats.h"

#include "cache/core/budget.h"
#include "cache/core/frames.h"
#include "cache/core/paging.h"
#include "cache/core/section.h"
#include "cache/core/state.h"
#include "cache/core/stats.h"
#include "heap/control.h"
#include "heap/exclusion.h"
#include "heap/region.h"
#include "observe/counters.h"
#include "observe/hotness.h"
#include "observe/pools.h"
#include "observe/sections.h"
#include "observe/sites.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/settings.h"
#include "pool/pools.h"
#include "soft/registry.h"
#include "store/compressed.h"
#include "store/far/far.h"

#include <inttypes.h>

static void collect_counters(MaiStats *stats)
{
    stats->pass_through_bytes_total = mai_counted(MAI_PASSED_BYTES);
    stats->pass_through_allocations = mai_counted(MAI_PASSED_ALLOCATIONS);
    stats->mmap_calls = mai_counted(MAI_MMAP_CALLS);
    stats->munmap_calls = mai_counted(MAI_MUNMAP_CALLS);
    stats->mremap_calls = mai_counted(MAI_MREMAP_CALLS);
    stats->brk_calls = mai_counted(MAI_BRK_CALLS);
    stats->sbrk_calls = mai_counted(MAI_SBRK_CALLS);
    stats->allocator_libc_patches = mai_counted(MAI_ALLOCATOR_PATCHES);
    stats->safety_hook_patches = mai_counted(MAI_SAFETY_PATCHES);
    stats->allocator_frida_calls = mai_counted(MAI_REBOUND_CALLS);
    stats->allocator_preload_calls =
        mai_less(mai_counted(MAI_ALLOCATOR_CALLS), stats->allocator_frida_calls);
}

static void collect_heap(MaiStats *stats)
{
    stats->managed_bytes_total = mai_heap.total_bytes;
    stats->live_managed_bytes = mai_heap.live_bytes;
    stats->high_water_managed_bytes = mai_heap.peak_bytes;
    stats->managed_allocations = mai_heap.regions;
    stats->managed_frees = mai_heap.frees;
    stats->anon_allocations = mai_heap.regions - mai_heap.started_cold;
    stats->file_allocations = mai_heap.started_cold;
    stats->memory_cap_failures = mai_heap.failures;
    stats->reclaim_calls = mai_reclaims.calls;
    stats->reclaim_skipped_excluded = mai_reclaims.skipped;
    stats->reclaim_skipped_excluded_bytes = mai_reclaims.skipped_bytes;
    stats->excluded_ranges = mai_exclusions.ranges;
    stats->excluded_bytes = mai_exclusions.bytes;
    stats->exclusion_events = mai_exclusions.added;
    stats->exclusion_release_events = mai_exclusions.removed;
    stats->profile_sites = mai_sites_count();
    stats->hotness_samples = mai_hotness.samples;
    stats->hotness_sampled_pages = mai_hotness.sampled_pages;
    stats->hotness_resident_pages = mai_hotness.resident_pages;
}

static void collect_cache(MaiStats *stats)
{
    const mai_traffic_counters *traffic = &mai_traffic;
    mai_store_usage store = mai_cache.store->usage();
    mai_far_link link = mai_far_measures();
    stats->arena_segments = store.segments_made;
    stats->arena_bytes = store.bytes;
    stats->policy_reclaim_calls = traffic->evictions_for_target;
    stats->memory_cap_reclaim_calls = traffic->evictions_for_limit;
    stats->reclaimed_bytes = traffic->evicted + mai_reclaims.trimmed_bytes;
    stats->migrated_to_file_bytes = traffic->evicted + traffic->placed;
    stats->promoted_to_anon_bytes = traffic->loaded;
    stats->policy_demotions = traffic->evictions;
    stats->policy_promotions = traffic->loads;
    stats->policy_migration_read_bytes = traffic->read;
    stats->policy_migration_write_bytes = traffic->written;
    stats->policy_clean_shadow_write_skipped_bytes = traffic->writes_saved;
    stats->policy_demand_faults = mai_budget->faults + traffic->line_faults;
    stats->policy_prefetch_bytes = traffic->predicted;
    stats->policy_prefetch_useful_bytes = traffic->confirmed;
    stats->policy_prefetch_unused_evicted_bytes = traffic->unconfirmed;
    stats->policy_clean_shadow_write_faults = traffic->write_faults;
    stats->far_bytes_sent = link.sent_bytes;
    stats->far_bytes_received = link.received_bytes;
    stats->offloaded_iterations = traffic->offloaded;
    stats->compressed_bytes = mai_compressed_get_usage().bytes;
    stats->uffd_pager_available = mai_paging_by_uffd();
    stats->uffd_pager_allocations = traffic->uffd_regions;
    stats->uffd_faults = traffic->line_faults;
    stats->uffd_evictions = traffic->uffd_evictions;
    stats->uffd_fallbacks = mai_uffd_fallbacks;
    if (mai_paging_by_uffd())
        stats->uffd_resident_bytes = mai_charged(MAI_FOR_FRAMES) - mai_frames_spare_bytes();
}

void mai_stats_collect(MaiStats *stats)
{
    mai_cache_lock();
    mai_usage usage = mai_memory_usage();
    size_t limit = mai_memory_limit()->bytes;
    stats->max_rss = limit == MAI_UNLIMITED ? 0 : limit;
    stats->arena_size = mai_settings.arena_bytes;
    stats->target_rss = mai_settings.target_rss == MAI_UNLIMITED ? 0 : mai_settings.target_rss;
    stats->current_rss_bytes = usage.anonymous + usage.mapped;
    stats->high_water_rss_bytes = mai_max(mai_memory_peak(), stats->current_rss_bytes);
    collect_counters(stats);
    collect_heap(stats);
    collect_cache(stats);
    mai_cache_unlock();
}

static void print_calls(const MaiStats *stats)
{
    mai_log("not managed: %s in %zu allocations", mai_size(stats->pass_through_bytes_total).text,
            stats->pass_through_allocations);
    mai_log("calls: mmap %zu, munmap %zu, mremap %zu, brk %zu, sbrk %zu", stats->mmap_calls,
            stats->munmap_calls, stats->mremap_calls, stats->brk_calls, stats->sbrk_calls);
    if (mai_settings.path_stats)
        mai_log("allocator calls: %zu by lookup, %zu by rebinding", stats->allocator_preload_calls,
                stats->allocator_frida_calls);
    if (stats->allocator_libc_patches + stats->safety_hook_patches > 0)
        mai_log("rebound imports: %zu of the allocator, %zu others", stats->allocator_libc_patches,
                stats->safety_hook_patches);
    if (stats->exclusion_events > 0)
        mai_log("pinned: %s in %zu ranges; %zu pins and %zu releases; skipped by reclaim %zu times",
                mai_size(stats->excluded_bytes).text, stats->excluded_ranges,
                stats->exclusion_events, stats->exclusion_release_events,
                stats->reclaim_skipped_excluded);
}

static void print_tiers(void)
{
    const mai_traffic_counters *traffic = &mai_traffic;
    mai_compressed_usage tier = mai_compressed_get_usage();
    mai_far_link link = mai_far_measures();
    if (mai_settings.compress != MAI_COMPRESS_OFF)
        mai_log("compressed: %s, to %s; unpacked: %s", mai_size(tier.input_bytes).text,
                mai_size(tier.output_bytes).text, mai_size(tier.decompressed_bytes).text);
    if (!mai_cache.windowless)
        return;
    mai_log("on the wire: %s sent, %s received; remote pages fetched: %" PRIu64,
            mai_size(link.sent_bytes).text, mai_size(link.received_bytes).text,
            traffic->remote_pages);
    mai_log("iterations offloaded: %" PRIu64 "; run on packed fields: %" PRIu64, traffic->offloaded,
            traffic->packed);
}

static void print_traffic(void)
{
    const mai_traffic_counters *traffic = &mai_traffic;
    mai_log("scratch: %s", mai_cache.store->describe());
    if (mai_settings.pager != MAI_UFFD_OFF)
        mai_log("pager: %s", mai_paging_by_uffd()   ? "uffd"
                             : mai_cache.windowless ? "PROT_NONE, as uffd could not be used"
                                                    : "mapped, as uffd could not be used");
    mai_log("read: %s; not read, being overwritten: %s", mai_size(traffic->read).text,
            mai_size(traffic->reads_saved).text);
    mai_log("written: %s; not written, being clean: %s", mai_size(traffic->written).text,
            mai_size(traffic->writes_saved).text);
    if (traffic->zeros > 0)
        mai_log("not written, being zeros: %s", mai_size(traffic->zeros).text);
    print_tiers();
    if (traffic->dropped > 0)
        mai_log("dropped, being dead: %s", mai_size(traffic->dropped).text);
    if (traffic->batches > 0)
        mai_log("loops run in batches: %" PRIu64 ", with %" PRIu64 " accesses", traffic->batches,
                traffic->records);
    if (traffic->planned > 0)
        mai_log("loaded for the next loop: %s; of that, evicted unused: %s",
                mai_size(traffic->planned).text, mai_size(traffic->misplanned).text);
    if (traffic->predicted > 0)
        mai_log("predicted: %s; of that, not seen to be used: %s",
                mai_size(traffic->predicted).text, mai_size(traffic->unconfirmed).text);
    mai_log("announced loops: %" PRIu64 "; waiting for lines: %.2f s; unannounced faults: %" PRIu64,
            traffic->loops, (double)mai_sections_stall_ns() / (double)MAI_SECOND,
            mai_budget->faults + traffic->line_faults);
    mai_sections_print();
}

static const char *why_not_tiered(void)
{
    if (mai_settings.max_rss == MAI_UNLIMITED)
        return "MAI_MAX_RSS is off";
    if (mai_heap.regions == 0 && mai_pools_total().allocations == 0)
        return "no allocation reached the threshold";
    if (mai_cache.unusable)
        return "there was no usable scratch directory";
    return "everything fitted";
}

void mai_stats_print(size_t threshold, bool misconfigured)
{
    bool used = mai_pools_print();
    used |= mai_soft_print();
    if (threshold == SIZE_MAX && used) {
        mai_cache_lock();
        if (mai_cache.tiering)
            print_traffic();
        mai_cache_unlock();
        return;
    }
    if (threshold == SIZE_MAX) {
        mai_log("nothing was tiered: MAI is off; %s",
                misconfigured ? "MAI_PATH cannot be used" : "set MAI_ENABLE=1");
        return;
    }
    MaiStats stats = {0};
    mai_stats_collect(&stats);
    mai_cache_lock();
    const mai_limit *limit = mai_memory_limit();
    if (limit->bytes != MAI_UNLIMITED)
        mai_log("limit: %s from %s%s", mai_size(limit->bytes).text, limit->source,
                limit->soft ? " (soft)" : "");
    mai_log("managed: %s at peak, in %" PRIu64 " allocations of %s or more",
            mai_size(mai_heap.peak_bytes).text, mai_heap.regions, mai_size(threshold).text);
    print_calls(&stats);
    if (mai_settings.check)
        mai_log("checked: %zu overwrites, %zu last reads, %zu batched loops, %zu offloaded loops",
                mai_counted(MAI_CHECKED_OVERWRITES), mai_counted(MAI_CHECKED_LAST_READS),
                mai_counted(MAI_CHECKED_BATCHES), mai_counted(MAI_CHECKED_OFFLOADS));
    if (mai_cache.tiering)
        print_traffic();
    else
        mai_log("nothing was tiered: %s", why_not_tiered());
    mai_cache_unlock();
}
