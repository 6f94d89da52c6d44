/*
 * The records of lines and regions.
 *
 * A region is one managed allocation. It is divided into lines, which are the unit that moves
 * between memory and the store. Many modules keep something for each line or region, so the fields
 * are grouped by the module that owns them. The cache lock guards every field that is not atomic,
 * unless its comment says otherwise.
 */
#ifndef MAI_CACHE_CORE_TYPES_H
#define MAI_CACHE_CORE_TYPES_H

#include "cache/core/digest.h"
#include "pager/pager.h"
#include "store/compress_policy.h"

#include <stdatomic.h>

typedef struct mai_line mai_line;
typedef struct mai_region mai_region;
typedef struct mai_section mai_section;

/* The transitions are in core/line.c, and are drawn in docs/internals/architecture.md. */
typedef enum {
    MAI_LINE_ABSENT,   /* without contents: unused by its pool, or yet to be brought by realloc */
    MAI_LINE_COLD,     /* in the store */
    MAI_LINE_WANTED,   /* in the store, and in the load queue */
    MAI_LINE_RESIDENT, /* in a frame */
    /* The moving states, in which an access may fault and a pin must wait. */
    MAI_LINE_LOADING,
    MAI_LINE_EVICTING,
    MAI_LINE_PATCHING, /* in the store, and being changed there or given to another pager */
} mai_line_state;

#define MAI_LINE_STATES (MAI_LINE_PATCHING + 1)

/* What a holder does to a line, from the least to the most. */
typedef enum {
    MAI_USE_READ,
    MAI_USE_MAY_WRITE,
    MAI_USE_WRITE,
    MAI_USE_OVERWRITE,
} mai_use;

/* What is known of the store's copy of a resident line, and so whether it needs a writeback. */
typedef enum {
    MAI_COPY_STALE,   /* the line must be written back */
    MAI_COPY_ZERO,    /* the copy is all zeros */
    MAI_COPY_DIGEST,  /* the copy's digest is known, and can be compared with the line's */
    MAI_COPY_TRACKED, /* the kernel knows whether the line has been written; see io/tracking.h */
    MAI_COPY_CURRENT, /* the line's pool says that it has not */
} mai_copy;

/* What the program has said of a line with mai_hint_range. */
typedef enum {
    MAI_HINTED_NOTHING,
    MAI_HINTED_SEQUENTIAL,
    MAI_HINTED_SPARSE,
    MAI_HINTED_SCATTERED, /* all of it is used, but in no order */
    MAI_HINTED_HOT,
    MAI_HINTED_COLD,
} mai_hinted;

/* What a shortage of memory has cost. */
typedef struct mai_stalls {
    uint64_t misses;      /* lines that were cold when asked for, and faults in random sections */
    uint64_t stall_ns;    /* that the program has waited for lines */
    uint64_t overhead_ns; /* that the mover has worked on them */
} mai_stalls;

/*
 * Owned by io/hold. Streams set `dead`, and pools and streams set `use` of a line without holders.
 * Whoever queues a load without a hold sets `use` too.
 */
typedef struct mai_line_hold {
    uint32_t count; /* of the holders that need the line resident */
    uint8_t use;    /* the greatest mai_use among them; a load for an overwrite reads nothing */
    bool dead;      /* a stream has a proof that the contents will never be read */
} mai_line_hold;

/* Set by whoever gives the line its frame, and read when it is evicted. */
typedef struct mai_line_frame {
    mai_digest digest;  /* of the store's copy, if `copy` is MAI_COPY_DIGEST */
    uint32_t untouched; /* the bytes that took no memory when core/eviction last counted */
    uint8_t copy;       /* a mai_copy */
    bool fragmented;    /* it may not be one huge mapping, so it cannot be recycled */
} mai_line_frame;

/* Owned by core/eviction. Times are on the use clock. */
typedef struct mai_line_eviction {
    uint64_t last_use;
    float cost;     /* the transfers that a miss has cost on average; 0 if never used */
    float interval; /* between uses */
} mai_line_eviction;

/* Owned by core/eviction, except that the planner sets `planned`. */
typedef struct mai_line_schedule {
    bool announced : 1; /* its last use was in a range that a loop had opened */
    bool planned : 1;   /* it has been loaded early, and has yet to be used */
} mai_line_schedule;

/* Owned by io/patching. */
typedef struct mai_line_patching {
    uint16_t count; /* of the users that keep the line MAI_LINE_PATCHING */
    bool exclusive; /* the only one is a thread with exclusive access */
} mai_line_patching;

/* Owned by io/remote_pages. */
typedef struct mai_line_remote {
    struct mai_remote_page *pages;
    uint32_t bytes;
} mai_line_remote;

/*
 * Owned by the predictor. io/install clears `defer_install`, and whoever empties a window clears
 * `mapped`. Times are on the use clock, and 0 is never.
 */
typedef struct mai_line_history {
    uint32_t touched_at;
    uint32_t watched_from;   /* when the line was last evicted, or its window was emptied */
    uint32_t logged_at;      /* its place in the log of predict/pattern */
    uint8_t readahead_holds; /* how many of the line's holds are for readahead */
    uint8_t refaults;        /* in a row: touches that came soon after `watched_from` */
    bool defer_install;      /* readahead waits to see it touched; see io/install.h */
    bool mapped;             /* the scanner has seen pages in its window */
} mai_line_history;

/* Owned by predict/admission. Times are in milliseconds. */
typedef struct mai_line_admission {
    uint32_t looked_at, counted_from;
    float heat; /* its misses in a millisecond, when it was last cold */
    uint16_t pages_seen, misses;
} mai_line_admission;

/* Owned by predict/user_hints. */
typedef struct mai_line_hint {
    uint8_t kind; /* a mai_hinted */
    bool hot;     /* it is counted in a hinted hot set, and so is protected like an admitted line */
} mai_line_hint;

/* Owned by observe/heartbeat. */
typedef struct mai_line_heartbeat {
    uint16_t idle_beats; /* in a row, that have found it untouched */
    uint8_t epoch;       /* the low bits of the last heartbeat that sampled it */
} mai_line_heartbeat;

struct mai_line {
    /* Owned by core/line, and read without the lock. */
    _Atomic uint32_t word;      /* the state, the pins and the flags */
    _Atomic uint32_t last_move; /* changes whenever a move ends */
    mai_region *region;

    mai_link link; /* in the load queue while wanted; in core/eviction's list while resident */

    /* Owned by core/pool_quota. */
    mai_link pool_link; /* among its pool's resident lines, or those that are queued */
    bool pool_queued;   /* for eviction */

    /* Single fields, each with its owner. */
    atomic_bool prot_none;         /* core/paging: the PROT_NONE pager has the line */
    atomic_bool pinned_until_free; /* heap/pin: one long-term pin lasts until the region is freed */
    bool admitted;                 /* predict/admission: it is evicted only if no other can be */
    uint8_t refault_weight;        /* predict/refault: the more, the less likely a victim it is */
    mai_line_hint hint;
    mai_line_schedule schedule;
    mai_slot slot;      /* core/slots: its place in the store */
    uint32_t long_pins; /* io/long_pin: how many long-term pins it has */

    mai_line_patching patching;
    mai_line_heartbeat heartbeat;
    mai_line_hold hold;
    mai_line_history history;
    mai_line_admission admission;
    mai_line_frame frame;
    mai_line_eviction eviction;
    mai_line_remote remote;
};

/* A sparse terabyte has half a million lines, whose records take memory that is never evicted. */
_Static_assert(sizeof(mai_line) <= 168, "the record of a line has grown");

/* Who allocated a region, for messages. */
typedef struct mai_origin {
    const void *caller;
    char place[48]; /* the end of "file:line", or empty */
} mai_origin;

/* Owned by core/paging. */
typedef struct mai_region_paging {
    mai_advice advice;
    mai_advice settled_advice; /* the same, except while predict/sampling tries single pages */
    unsigned random_loops;     /* that are running, and want single pages */
    uint64_t random_until;     /* when their advice ends after the last; 0 if it is not theirs */
} mai_region_paging;

/* Owned by core/schedule, except that core/eviction and the planner keep `balance`. */
typedef struct mai_region_schedule {
    uint32_t number; /* 0 if its uses are not recorded */
    mai_link open;   /* the ranges that loops are going through */
    int balance;     /* of the planner's loads: those that were used, less those that were wasted */
} mai_region_schedule;

/* Owned by core/victim: the lines that the program has asked to have evicted. */
typedef struct mai_region_reclaim {
    mai_link link;
    size_t from, to;
} mai_region_reclaim;

/* Owned by the predictor. Distances are in lines. */
typedef struct mai_region_history {
    uint32_t run;          /* how far a sequential pattern gets; 0 if that is not known */
    int32_t step;          /* of such patterns */
    uint32_t trailing;     /* how far behind a readahead window the region has been touched */
    uint32_t dirty_streak; /* the evictions in a row that have found a line changed */
} mai_region_history;

/* Owned by predict/admission, except that predict/reclassify sets `suspect`. */
typedef struct mai_region_admission {
    size_t bytes;   /* of its admitted lines */
    size_t misses;  /* since their heat last decayed */
    bool whole;     /* its section's quota covers all of it */
    bool on_demand; /* it has been idle, so a line is admitted only once it is missed */
    bool suspect;   /* of being rewritten in its windows over and over */

    /* A test eviction gives up one admitted line, to see whether anything misses it. */
    mai_line *tested;
    unsigned unmissed; /* the test evictions in a row that nothing has missed */
    uint64_t pressure; /* the traffic so far, when the last one began */
    uint64_t next_test, interval;
} mai_region_admission;

/* Owned by predict/user_hints. Sizes are in lines. */
typedef struct mai_region_hint {
    uint32_t depth;   /* how far to read ahead in what is hinted to be sequential, or 0 */
    size_t hot_set;   /* how many lines may be counted as hot */
    size_t hot_lines; /* how many are */
    bool any;         /* some of its lines may have hints */
} mai_region_hint;

/* Owned by predict/sampling: how the pages that arrived during a sample lay. */
typedef struct mai_region_sampling {
    uint32_t scattered_pages, dense_pages;
    uint32_t runs;                 /* of adjacent pages */
    uint32_t words;                /* of snapshots, that gained pages */
    uint16_t lines, touched_lines; /* that were looked at, and that gained pages */
    bool covered;                  /* the latest sample has included the region */
} mai_region_sampling;

struct mai_region {
    /* These are set before anyone can reach the region, and are read without the lock. */
    char *base;                  /* aligned to the smallest line size */
    size_t bytes;                /* whole pages */
    size_t count;                /* of lines, which are all full-sized but the last */
    mai_line *line;              /* NULL while the region does not exist */
    uint8_t halvings;            /* by which its lines are smaller than usual; only a pool's are */
    struct mai_pool_quota *pool; /* NULL unless it is a pool's */

    /* Owned by heap/. The data is a part of the lines, or for a static array a little more. */
    char *data;
    size_t data_bytes;
    bool is_static;
    bool all_locked;         /* by mlockall */
    struct mai_chunk *chunk; /* if it is a part of a site's arena */
    mai_origin origin;

    mai_link link;    /* in mai_cache.regions or mai_cache.pool_regions */
    mai_link streams; /* the open ones; owned by io/stream */
    mai_section *section;
    mai_section *planned; /* the section of its site, from which it may have been reclassified */
    mai_stalls stalls;    /* owned by core/section */
    mai_compression compression; /* owned by the compressed tier */
    size_t traced_pages;         /* in the range of its trace, or 0; owned by observe/trace */
    bool preallocated;           /* the store guarantees room for its slots */
    bool ever_long_pinned;       /* owned by io/long_pin */
    int tracking_credit;         /* owned by io/tracking */

    mai_region_paging paging;
    mai_region_schedule schedule;
    mai_region_reclaim reclaim;
    mai_region_history history;
    mai_region_admission admission;
    mai_region_hint hint;
    mai_region_sampling sampling;
};

#endif
