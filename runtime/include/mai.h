/*
 * The public interface of libmai. A program needs none of it to run under MAI. docs/concepts.md
 * defines the terms, such as line, store and budget.
 *
 * Each function returns 0 on success, or -1 with errno set. A call on memory that MAI does not
 * manage succeeds. A range that starts in a managed allocation must lie within that allocation, or
 * the error is EINVAL.
 */
#ifndef MAI_H
#define MAI_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The version of the runtime in this process, such as "0.1.0". */
const char *mai_version(void);

/*
 * These move data to the store and give back its memory, in whole lines, before they return.
 * Contents are kept, and pinned ranges are skipped. They fail if the store cannot be written.
 */
int mai_reclaim_all(void);
int mai_reclaim_range(void *start, size_t bytes);

/* Brings a range into memory before it returns: from its start, as much as the budget allows. */
int mai_prefetch(void *start, size_t bytes);

/*
 * Like mai_prefetch, for a range that will be overwritten. The range's contents need not be read,
 * and are unspecified afterwards. The bytes just outside the range are kept.
 */
int mai_prepare_write(void *start, size_t bytes);

/*
 * In each structure of options, set `size` to its sizeof and `flags` to 0. Any other field that is
 * 0 gets its default. A null pointer in place of the structure asks for all the defaults.
 */

typedef enum {
    MAI_HINT_UNKNOWN = 0, /* this and the next withdraw a hint */
    MAI_HINT_NONE,
    MAI_HINT_SEQUENTIAL,    /* read ahead from the first miss */
    MAI_HINT_SPARSE,        /* read only what is touched */
    MAI_HINT_RANDOM_HOTSET, /* keep in memory, within half the budget */
    MAI_HINT_COLD_RECLAIM,  /* move out first when room is needed */
} MaiHintKind;

typedef struct {
    size_t size;
    uint32_t flags;
    /*
     * For a hot set: how much of the range to keep, starting with what misses first. By default all
     * of it is kept, and is loaded at once.
     */
    size_t hotset_bytes;
    /*
     * For sequential access: how far to read ahead. For sparse access: how many bytes one access
     * uses, which decides whether a miss reads a line or a page.
     */
    size_t window_bytes;
    uint64_t reserved[4];
} MaiHintOptions;

/*
 * Says how the lines that hold a range will be used. The hint lasts until the next one, or until
 * realloc moves the lines.
 */
int mai_hint_range(void *start, size_t bytes, uint32_t kind, const MaiHintOptions *options);

typedef struct {
    size_t size;
    size_t max_pages;   /* to sample: 16 by default, and at most 64 */
    size_t chunk_bytes; /* if set, only the first page of each such chunk may be sampled */
    uint32_t flags;
    uint64_t reserved[4];
} MaiAccessTraceOptions;

typedef struct {
    size_t size;
    size_t page_size;
    size_t total_pages; /* whole ones, in the range */
    size_t armed_pages; /* sampled, whether touched since or not */
    size_t touched_pages;
    uint64_t touched_bitmap;       /* bit n is for sample n */
    uint64_t first_touch_sequence; /* the process numbers the touches that it catches from 1 */
    uint64_t last_touch_sequence;
    uint64_t reserved[4];
} MaiAccessTraceSnapshot;

/*
 * Starts a trace, which replaces any earlier trace of the same allocation. It protects evenly
 * spaced pages of the range until their first touch, and skips pinned lines. The error is ENOMEM if
 * the process would have more than 64 samples. A system call that MAI does not wrap fails on a
 * protected page with EFAULT.
 */
int mai_trace_access(void *start, size_t bytes, const MaiAccessTraceOptions *options);

/* These take any address in the allocation. Freeing or resizing it also stops its trace. */
int mai_get_access_trace(void *address, MaiAccessTraceSnapshot *snapshot);
int mai_stop_access_trace(void *address);

typedef struct {
    size_t size;
    size_t observe_pages; /* 16 by default, and at most 64 */
    size_t chunk_bytes;   /* what each of them stands for: 64 MiB by default */
    size_t migrate_bytes; /* the most to move out, in whole lines: by default nothing */
    uint32_t flags;
    uint64_t reserved[4];
} MaiHeartbeatOptions;

typedef struct {
    size_t size;
    size_t epoch;
    size_t observed_allocations; /* in the epoch that starts, like the next */
    size_t armed_pages;
    size_t touched_pages; /* in the epoch that has ended */
    size_t reclaimed_bytes;
    size_t busy_score; /* rises with each touch, and falls with each quiet epoch */
    int busy;
    uint64_t reserved[4];
} MaiHeartbeatSnapshot;

/*
 * An epoch is the time between two calls. This ends one, and starts another that samples the next
 * chunks of all allocations, as a trace does. If any sample was touched, the program is busy, and
 * half as many samples are taken. Otherwise the chunks that have stayed untouched for
 * MAI_HEARTBEAT_MIN_QUIET_EPOCHS samples are moved out.
 */
int mai_heartbeat(const MaiHeartbeatOptions *options, MaiHeartbeatSnapshot *snapshot);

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
    size_t uffd_fallbacks;                       /* times that the mapped pager had to stand in */
    size_t policy_prefetch_bytes;                /* read ahead by the predictor */
    size_t policy_prefetch_useful_bytes;         /* of those, what the program then passed */
    size_t policy_prefetch_unused_evicted_bytes; /* of those, what it was not seen to reach */
    size_t policy_clean_shadow_write_faults;     /* tracked lines that were found written */
    size_t policy_demotions;                     /* lines evicted */
    size_t policy_promotions;                    /* lines loaded */
    size_t policy_migration_read_bytes;
    size_t policy_migration_write_bytes;
    size_t policy_clean_shadow_write_skipped_bytes;
    size_t policy_demand_faults; /* unannounced waits for cold lines since tiering began */

    size_t far_bytes_sent; /* with MAI's own headers */
    size_t far_bytes_received;
    size_t offloaded_iterations;
    size_t compressed_bytes; /* that the compressed tier takes now */

    /* Sums over all pools, whether MAI is enabled or not. mai_pool_get_stats has more. */
    size_t pool_capacity_bytes;
    size_t pool_used_bytes;
    size_t pool_stranded_bytes;
    size_t pool_allocation_ns; /* on average */
    size_t pool_evictions;
    size_t pool_pins;
    size_t pool_misses;
    size_t pool_contended_pins;
} MaiStats;

/* Fills the fields up to promoted_to_anon_bytes. */
int mai_get_stats(MaiStats *stats);

/* Fills the first `size` bytes, with zeros beyond what this runtime has. Pass sizeof(MaiStats). */
int mai_get_stats_sized(MaiStats *stats, size_t size);

#ifdef __cplusplus
}
#endif

#endif
