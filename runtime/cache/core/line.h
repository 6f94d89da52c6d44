/*
 * Lines, and the state machine of their life (drawn in docs/architecture.md).
 *
 * States change under the cache lock. Pins and faults take no lock, so that they work in signal
 * handlers.
 */
#ifndef MAI_CACHE_CORE_LINE_H
#define MAI_CACHE_CORE_LINE_H

#include "cache/core/digest.h"
#include "pager/pager.h"
#include "store/packing.h"

#include <stdatomic.h>

typedef enum {
    MAI_LINE_ABSENT, /* a pool's that holds nothing, or one that realloc has yet to bring */
    MAI_LINE_COLD,
    MAI_LINE_WANTED, /* cold, and waiting for a frame */
    MAI_LINE_RESIDENT,
    /* The moving states, in which an access may fault and a pin must wait. */
    MAI_LINE_LOADING,
    MAI_LINE_EVICTING,
    MAI_LINE_PATCHING, /* cold, and being changed in the store or given to another pager */
} mai_line_state;

#define MAI_LINE_STATES (MAI_LINE_PATCHING + 1)

/* What a stream does to the lines it passes, from the least to the most. */
typedef enum {
    MAI_USE_READ,
    MAI_USE_MAY_WRITE,
    MAI_USE_WRITE,
    MAI_USE_OVERWRITE,
} mai_use;

/* What is known of the store's copy of a resident line. */
typedef enum {
    MAI_COPY_STALE,
    MAI_COPY_ZERO,
    MAI_COPY_DIGEST,
    MAI_COPY_TRACKED, /* the same, since the line is write-protected or a pool declares its writes
                       */
} mai_copy;

/* What the program has said of a line; see hint.h. */
typedef enum {
    MAI_HINTED_NOTHING,
    MAI_HINTED_SEQUENTIAL,
    MAI_HINTED_SPARSE,
    MAI_HINTED_SCATTERED, /* used whole, but in no order */
    MAI_HINTED_HOT,
    MAI_HINTED_COLD,
} mai_hinted;

typedef struct mai_region mai_region;
typedef struct mai_section mai_section;

/* What a shortage of memory has cost. */
typedef struct mai_stalls {
    uint64_t misses;      /* lines that were cold when asked for, and faults on tables */
    uint64_t stall_ns;    /* of loops, waiting for lines */
    uint64_t overhead_ns; /* of the mover, working on them */
} mai_stalls;

/* The predictor's record of a line. Times are on the policy's clock, and 0 is never. */
typedef struct mai_line_history {
    uint32_t touched_at;
    uint32_t watched_from; /* when it was last evicted, or its window emptied */
    uint32_t logged_at;    /* see course.h */
    uint8_t leads;         /* how many of the line's holds are theirs */
    uint8_t strikes;       /* times running that it was touched soon after `watched_from` */
    bool expected;         /* a lead waits to see it touched; see landing.h */
    bool mapped;           /* the watcher has seen pages in its window */
} mai_line_history;

typedef struct mai_line {
    _Atomic uint32_t word;      /* state, pins, whether it is frozen, shut or slept on */
    _Atomic uint32_t last_move; /* changes whenever a move ends */
    mai_region *owner;

    /* Guarded by the cache lock. */
    mai_link link; /* in the wanted queue, or among the policy's residents */
    mai_slot slot;
    uint32_t holds;      /* streams that need it resident */
    mai_digest digest;   /* of the store's copy, with MAI_COPY_DIGEST */
    uint8_t copy;        /* mai_copy */
    uint8_t use;         /* mai_use of its holders; a load for MAI_USE_OVERWRITE reads nothing */
    atomic_bool fixed;   /* one of them lasts until the region is freed */
    bool ragged;         /* its memory may not be one whole huge mapping, so is no use as a frame */
    uint32_t anchors;    /* see anchor.h */
    bool dead;           /* a stream vouches that its contents will never be read */
    uint16_t patches;    /* that keep it MAI_LINE_PATCHING */
    bool kept;           /* see keeper.h */
    uint8_t hinted;      /* mai_hinted */
    bool favoured;       /* it is a part of a hinted hot set */
    uint8_t credit;      /* for having been missed soon after it was evicted; see hot.h */
    uint8_t quiet_epoch; /* the low bits of the last heartbeat that sampled it */
    uint16_t quiet;      /* heartbeats running that have found it untouched */
    mai_line_history sighting;
    atomic_bool guarded; /* it is shut by the guarded pager */
    bool lent;           /* see loan.h */
    bool dismissed;      /* see enclosure.h */
    uint32_t leaf_bytes; /* see leaves.h */
    struct mai_remote_page *leaves;
    mai_link enclosed; /* among its enclosure's residents, or those that it has dismissed */

    /* The keeper's own. Times are in milliseconds. */
    uint16_t pages_seen, misses;
    uint32_t looked_at, counted_from;
    float heat; /* misses in a millisecond, when it was last cold */

    /* The policy's own. */
    uint32_t untouched; /* bytes of a resident line, when last counted */
    float cost;         /* transfers that a miss has cost, on average; 0 if never used */
    float interval;     /* between uses, on the policy's clock */
    uint64_t last_use;
} mai_line;

/* Who allocated a region, for messages. */
typedef struct mai_origin {
    const void *caller;
    char place[48]; /* the end of "file:line", or empty */
} mai_origin;

/* The keeper's record of a region. */
typedef struct mai_region_admission {
    size_t bytes;   /* of its kept lines */
    size_t misses;  /* since their heat last decayed */
    bool whole;     /* its quota covers it */
    bool on_demand; /* it has been idle, so a line is kept only once it is missed */
    bool suspect;   /* of being a table; see finder.h */
    mai_line *on_probation;
    unsigned strikes;
    uint64_t pressure; /* when the last probation began */
    uint64_t next_probation, interval;
} mai_region_admission;

/* The predictor's record of a region, with what the program has hinted. Sizes are in lines. */
typedef struct mai_region_history {
    uint32_t run;          /* how far a lead gets in it; 0 if that is not known */
    int32_t step;          /* of such leads */
    uint32_t wake;         /* how far behind a lead it has been touched */
    uint32_t dirty_streak; /* evictions running that have found a line changed */
    uint32_t window;       /* how far to read ahead in what is hinted to be swept, or 0 */
    size_t hot_set, favoured;
    bool hinted; /* some of its lines may be */
} mai_region_history;

/* The lines of one region. All are full-sized but the last. */
struct mai_region {
    char *base;   /* aligned to the smallest line size */
    size_t bytes; /* whole pages */
    size_t count;
    mai_line *line; /* NULL while the region does not exist */

    /* What the program was given: a part of the lines, or for a static array a little more. */
    char *data;
    size_t data_bytes;

    bool is_static;
    uint8_t halvings;        /* by which its lines are smaller than usual; only in an enclosure */
    struct mai_chunk *chunk; /* if it is a part of a site arena */
    struct mai_pool_quota *enclosure; /* if it is a pool's */

    mai_origin origin;

    /* Guarded by the cache lock. */
    mai_link link;    /* in mai_cache.regions, or in mai_cache.enclosed */
    mai_link streams; /* those that hold its lines */
    mai_section *section;
    mai_section *planned; /* the section of its site, which it may have been moved from */
    mai_region_admission keeping;
    mai_region_history habits;
    mai_stalls toll;
    mai_packing packing;
    size_t traced_pages; /* in the range of its trace, or 0 */
    bool firm;           /* the store guarantees room for its slots */
    bool ever_anchored;
    bool all_locked; /* by mlockall */

    /* The lines that have been ordered out; see victim.h. */
    mai_link order;
    size_t order_from, order_to;

    /* See advice.h. */
    mai_advice advice, advice_before_trial;
    uint32_t scattered_pages, dense_pages;
};

/* The line size is 1 << mai_line_shift. It is set once, before the first region is made. */
extern unsigned mai_line_shift;
#define MAI_MIN_LINE_SHIFT 21

static inline size_t mai_line_size(void)
{
    return (size_t)1 << mai_line_shift;
}

static inline unsigned mai_region_shift(const mai_region *region)
{
    return mai_line_shift - region->halvings;
}

static inline size_t mai_line_offset(const mai_line *line)
{
    return (size_t)(line - line->owner->line) << mai_region_shift(line->owner);
}

static inline char *mai_line_address(const mai_line *line)
{
    return line->owner->base + mai_line_offset(line);
}

static inline size_t mai_line_bytes(const mai_line *line)
{
    return mai_min(mai_line_size() >> line->owner->halvings,
                   line->owner->bytes - mai_line_offset(line));
}

/* The index of the line that holds `address`, or of the nearest one. */
static inline size_t mai_line_index(const mai_region *region, uintptr_t address)
{
    return mai_min(mai_less(address, (uintptr_t)region->base) >> mai_region_shift(region),
                   region->count - 1);
}

/* The lines from `from` up to `to`. */
typedef struct mai_span {
    mai_line *from, *to;
} mai_span;

/* A half-open range of addresses. */
typedef struct mai_range {
    uintptr_t low, high;
} mai_range;

static inline mai_range mai_line_range(const mai_line *line)
{
    uintptr_t start = (uintptr_t)mai_line_address(line);
    return (mai_range){start, start + mai_line_bytes(line)};
}

/* For a span of at least one line, like the next. */
static inline mai_range mai_span_range(mai_span span)
{
    return (mai_range){mai_line_range(span.from).low, mai_line_range(span.to - 1).high};
}

static inline size_t mai_span_bytes(mai_span span)
{
    return mai_span_range(span).high - mai_span_range(span).low;
}

static inline mai_span mai_region_span(const mai_region *region)
{
    return (mai_span){region->line, region->line + region->count};
}

/* The lines that hold a range of at least one byte, which starts in the region. */
static inline mai_span mai_lines_under(const mai_region *region, uintptr_t start, size_t bytes)
{
    size_t last = mai_line_index(region, start + mai_min(bytes, PTRDIFF_MAX) - 1);
    return (mai_span){region->line + mai_line_index(region, start), region->line + last + 1};
}

void mai_line_init(mai_line *line, mai_region *owner, mai_line_state state);
mai_line_state mai_line_state_in(uint32_t word);
mai_line_state mai_line_state_of(const mai_line *line);
unsigned mai_line_pins(const mai_line *line);

static inline bool mai_line_pinned(const mai_line *line)
{
    return mai_line_pins(line) > 0;
}

static inline bool mai_line_absent(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_ABSENT;
}

static inline bool mai_line_cold(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_COLD;
}

static inline bool mai_line_resident(const mai_line *line)
{
    return mai_line_state_of(line) == MAI_LINE_RESIDENT;
}

static inline bool mai_line_moving(mai_line_state state)
{
    return state >= MAI_LINE_LOADING;
}

/* Changes the state and wakes its waiters. Returns false if a pin forbids starting a move. */
bool mai_line_enter(mai_line *line, mai_line_state state);

/* Releases the cache lock until the line may have left its state. It may also be gone by then. */
void mai_line_wait_unlocks(mai_line *line);

/* A frozen line keeps its state but is write-protected, because a fork shares it. See share.h. */
bool mai_line_frozen(const mai_line *line);
/* Returns false if it is pinned. */
bool mai_line_freeze(mai_line *line);
void mai_line_thaw(mai_line *line);

/*
 * A shut line is one that the kernel may not be able to use: it is cold and no window, or the uffd
 * pager is tracking writes to it. A line is shut only while it moves, or before anyone can reach
 * it.
 */
bool mai_line_user_only(const mai_line *line);
void mai_line_set_user_only(mai_line *line, bool shut);

static inline bool mai_line_is_window(const mai_line *line)
{
    return mai_line_cold(line) && !mai_line_user_only(line);
}

/* Sleeps, for a while at most, if it is shut and wanted. */
void mai_line_await_load(mai_line *line);

/* Waits for any move to end. Returns false if the line is frozen. */
bool mai_line_await_rest(mai_line *line);

/*
 * A pinned line stays as it is, resident or cold, and is never protected. Returns false if the line
 * is moving, frozen or shut.
 */
bool mai_line_pin(mai_line *line);
void mai_line_unpin(mai_line *line);
/* Drops every pin but that of its anchors. */
void mai_line_forget_pins(mai_line *line);

/* A protection that the runtime had put on a line is gone. */
void mai_line_note_move(mai_line *line);

/*
 * For a fault on a line that is now at rest: whether a move can have caused it. `context` tells
 * nested faults apart.
 */
bool mai_line_explains_fault(mai_line *line, const void *context);

#endif
