/*
 * The cache as a whole: what its parts share, and its switch from plain memory to tiering.
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_STATE_H
#define MAI_CACHE_CORE_STATE_H

#include "cache/core/line.h"
#include "cache/core/lock.h"
#include "os/memory.h"

typedef struct mai_traffic {
    uint64_t read, written;
    uint64_t reads_saved;  /* bytes not read because they were to be overwritten */
    uint64_t writes_saved; /* bytes not written because the store had them */
    uint64_t dropped;      /* bytes not written because they were dead */
    uint64_t loads, evictions;
    uint64_t loaded, evicted; /* bytes, whether transferred or not */
    uint64_t placed;          /* bytes that started cold */
    uint64_t evictions_for_limit, evictions_for_target;
    uint64_t walks;
    uint64_t batches, records; /* loops that ran in batches; accesses that those gathered up */
    uint64_t unannounced;      /* lines asked for by the predictor, or by a fault */
    uint64_t surprises;        /* those of them that a fault has asked for */
    uint64_t predicted;        /* bytes that the predictor has asked for... */
    uint64_t confirmed, unconfirmed; /* ...and that the program has got past, or has not */
    uint64_t demands, write_faults;  /* of the uffd pager */
    uint64_t shut_regions, shut_evictions;
    uint64_t zeros;                /* bytes not written because they were all zeros */
    uint64_t leaves;               /* see leaves.h */
    uint64_t offloaded, parcelled; /* iterations of errands: on a server; on packed fields */
} mai_traffic;

/* What the layers above do for the cache. All but the first two are called with the lock held. */
typedef struct mai_cache_hooks {
    /* Gets the cache ready for use, whether or not allocations are managed. */
    void (*prepare)(void);
    /* mai_map_find. */
    mai_region *(*region_at)(uintptr_t address);
    /* Puts the fault handler in place, or back in it. */
    void (*take_faults)(void);
    /* Ends the regions that are kept for reuse. Returns false if there were none. */
    bool (*drop_spares)(void);
    /* Tells the user that a region is probed at random, and needs `budget`. Releases the lock. */
    void (*report_hopeless)(const mai_region *region, size_t budget);
    /* Shows the figures as they are now. */
    void (*publish)(void);
    /* Set once there is a pool, and then called at every tick. */
    void (*tend_pools)(void);
} mai_cache_hooks;

typedef struct mai_cache_state {
    const mai_store *store;
    mai_cache_hooks hooks;
    bool tiering;    /* the store is open and lines may move; never cleared */
    bool unusable;   /* tiering was needed and could not start */
    bool remote;     /* the store is, so that requests are to be large */
    bool windowless; /* the store cannot be mapped */
    bool guards;     /* cold lines may be guarded: the store is windowless, or compresses */
    bool shared;     /* with the other side of a fork, so that no line moves; see share.h */

    mai_link regions;  /* oldest first, like the next */
    mai_link enclosed; /* those of pools */
    size_t region_count, most_regions;
    size_t line_count;
    mai_traffic traffic;
    size_t uffd_fallbacks;
    _Atomic uint64_t pieces; /* requests that took the place of faults; it needs no lock */
} mai_cache_state;

extern mai_cache_state mai_cache;

#define mai_each_region_in(list, region)                                                           \
    for (mai_region * (region) = MAI_CONTAINER((list)->next, mai_region, link);                    \
         &(region)->link != (list);                                                                \
         (region) = MAI_CONTAINER((region)->link.next, mai_region, link))

/* The regions that the program reaches by itself, which those of pools are not. */
#define mai_each_region(region) mai_each_region_in (&mai_cache.regions, region)

#define mai_each_region_with_pools(region)                                                         \
    for (mai_link *list = &mai_cache.regions; list;                                                \
         list = list == &mai_cache.regions ? &mai_cache.enclosed : NULL)                           \
        mai_each_region_in (list, region)

/* The line at an address, a pool's or not, or NULL. */
mai_line *mai_line_at(uintptr_t address);

/* Settles the store and the pager, and ends the process if they cannot be had. Only the first call
 * counts. */
void mai_cache_choose(void);

/* Chooses the line size, before the first region is made. Only the first call counts. */
void mai_cache_init(void);

/* These return whether the cache is tiering. The second starts only if `bytes` more do not fit. */
bool mai_cache_start_tiering(void);
bool mai_cache_make_room(size_t bytes);

/* The waits for the windows so far, with the requests that took the place of some. */
uint64_t mai_window_faults(void);

/* What has been written through the windows so far, with our own writes that are in flight. */
uint64_t mai_window_bytes_dirtied(mai_paging paging);

/* Has the loops that seemed to need no hints announce themselves, if their faults say otherwise. */
void mai_cache_review_doubts(void);

/* How much more of frames the budget allows now, counting the pooled ones as free. */
size_t mai_budget_room(void);

/* Adds one that has succeeded to the traffic. */
void mai_count_transfer(const mai_transfer *transfer);

/* Ends the process unless `error` is 0: a line that is half moved cannot be used or put back. */
void mai_check_mapping(int error, const char *action);

/* Calls `visit` for each longest run of `chosen` lines with consecutive slots and the same hint. */
void mai_each_run(mai_span span, bool (*chosen)(const mai_line *line),
                  void (*visit)(mai_line *first, size_t bytes));

/* Empties the page cache behind cold lines; with `flush`, waits for what must be written first. */
void mai_trim_windows(mai_span span, bool flush);

#endif
