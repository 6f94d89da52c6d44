/*
 * The public interface of libmai. A program needs none of it to be tiered.
 *
 * Each function returns 0, also for memory that MAI does not manage, or -1 with errno set. A range
 * that starts in a managed allocation must lie within it, or the error is EINVAL.
 */
#ifndef MAI_H
#define MAI_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the runtime in this process, such as "0.1.0". */
const char *mai_version(void);

/*
 * These move data to the scratch file and give back its memory, in whole lines, before they return.
 * Contents are kept, and pinned ranges are skipped. They fail if the file cannot be written.
 */
int mai_reclaim_all(void);
int mai_reclaim_range(void *start, size_t bytes);

/* Brings a range into memory before it returns: from its start, as much as the budget allows. */
int mai_prefetch(void *start, size_t bytes);

/*
 * The same for a range that will be overwritten, whose contents it need not read and leaves
 * unspecified. The bytes just outside the range are kept.
 */
int mai_prepare_write(void *start, size_t bytes);

/* Samples which pages of each live allocation are in memory, adding to the hotness_ statistics. */
int mai_sample_hotness(void);

/* Fields are only ever added at the end. Sizes are in bytes, and a limit of 0 is none. */
typedef struct {
    int enabled;
    int configured;
    int config_error; /* MAI_PATH cannot be used, so MAI is off */
    size_t threshold;
    size_t arena_size;
    size_t target_rss;
    size_t current_rss_bytes;
    size_t high_water_rss_bytes;
    size_t arena_segments; /* made in the scratch file so far, shared or dedicated */
    size_t arena_bytes;    /* of those that it has now */
    size_t managed_bytes_total;
    size_t pass_through_bytes_total; /* counted with MAI_STATS=1 */
    size_t live_managed_bytes;
    size_t high_water_managed_bytes;
    size_t managed_allocations;
    size_t pass_through_allocations; /* counted with MAI_STATS=1 */
    size_t managed_frees;
    size_t reclaim_calls;        /* of mai_reclaim_all and mai_reclaim_range */
    size_t policy_reclaim_calls; /* lines chosen for eviction to meet MAI_TARGET_RSS */
    size_t reclaimed_bytes;
    size_t mmap_calls; /* the program's own, like the next four */
    size_t munmap_calls;
    size_t mremap_calls;
    size_t brk_calls;
    size_t sbrk_calls;
    size_t profile_sites; /* counted with MAI_PROFILE=1 */
    size_t hotness_samples;
    size_t hotness_sampled_pages;
    size_t hotness_resident_pages;
    size_t allocator_hook_mode;     /* 1 for symbol lookup, 2 if every module is rebound */
    size_t allocator_libc_patches;  /* imports of the allocator that were rebound */
    size_t allocator_preload_calls; /* calls by lookup, counted with MAI_PATH_STATS=1 */
    size_t allocator_frida_calls;   /* calls by rebinding, likewise */
    size_t excluded_ranges;         /* pinned now */
    size_t excluded_bytes;
    size_t exclusion_events;
    size_t exclusion_release_events;
    size_t reclaim_skipped_excluded;
    size_t reclaim_skipped_excluded_bytes;
    size_t safety_hook_patches; /* other imports that were rebound */
    size_t max_rss;
    size_t memory_cap_reclaim_calls; /* lines chosen for eviction to meet the limit */
    size_t memory_cap_failures;      /* managed allocations that failed */
    size_t anon_allocations;         /* that started in memory */
    size_t file_allocations;         /* that started wholly or partly in the scratch file */
    size_t migrated_to_file_bytes;   /* moved there, or placed there from the start */
    size_t promoted_to_anon_bytes;

    /* Only mai_get_stats_sized fills these. */
    size_t uffd_pager_available;   /* 1 while that pager is in use */
    size_t uffd_pager_allocations; /* regions that started with it */
    size_t uffd_faults;
    size_t uffd_evictions;
    size_t uffd_resident_bytes;
    size_t uffd_fallbacks;               /* times that it was asked for, and windows were used */
    size_t policy_prefetch_bytes;        /* that the predictor has fetched... */
    size_t policy_prefetch_useful_bytes; /* ...that the program then got past... */
    size_t policy_prefetch_unused_evicted_bytes; /* ...and that it was not seen to reach */
    size_t policy_clean_shadow_write_faults;
    size_t policy_demotions;  /* lines evicted */
    size_t policy_promotions; /* lines loaded */
    size_t policy_migration_read_bytes;
    size_t policy_migration_write_bytes;
    size_t policy_clean_shadow_write_skipped_bytes;
    size_t policy_demand_faults; /* unannounced waits for cold lines since tiering began */
} MaiStats;

/* Fills the fields up to promoted_to_anon_bytes. */
int mai_get_stats(MaiStats *stats);

/* Fills the first `size` bytes, with zeros beyond what this runtime has. Pass sizeof(MaiStats). */
int mai_get_stats_sized(MaiStats *stats, size_t size);

#ifdef __cplusplus
}
#endif

#endif
