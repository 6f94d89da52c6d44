/*
 * What the parts of the cache have in common: the store, the mode and the lists of regions. The
 * cache lock guards it.
 */
#ifndef MAI_CACHE_CORE_STATE_H
#define MAI_CACHE_CORE_STATE_H

#include "cache/core/line.h"
#include "cache/core/lock.h"

/*
 * What the rest of the runtime does for the cache. All but the first are called with the lock held.
 */
typedef struct mai_cache_hooks {
    /* Gets the cache ready for use, whether or not allocations are managed. */
    void (*prepare)(void);
    /* Puts the fault handler in place, or back in it. */
    void (*install_fault_handler)(void);
    /* Ends the freed regions that are kept for reuse. Returns false if there were none. */
    bool (*drop_spares)(void);
    /* Tells the user that a region is accessed at random, and needs a limit of `budget`. */
    void (*report_thrashing_unlocks)(const mai_region *region, size_t budget);
    /* Brings the figures that other processes can read up to date. */
    void (*publish)(void);
    /* Set once there is a pool, and then called at every tick. */
    void (*review_pools)(void);
} mai_cache_hooks;

typedef struct mai_cache_state {
    mai_cache_hooks hooks;

    /* Owned by init.c. */
    const mai_store *store;
    bool tiering;        /* the store is open and lines may move; never cleared */
    bool unusable;       /* tiering was needed and could not start */
    bool remote;         /* the store is across a network, so requests should be large */
    bool windowless;     /* the store cannot be mapped */
    bool prot_none;      /* cold lines may be PROT_NONE: the store is windowless, or compresses */
    size_t most_regions; /* that the kernel's limit on mappings allows */

    /* Owned by predict/thrashing. It is also read without the lock. */
    atomic_bool thrashing; /* more lines are in use at once than fit, so the kernel pages them */

    /* Owned by io/freeze. */
    bool frozen; /* the other side of a fork uses the same lines, so none may move */

    /* Owned by region.c and pool_region.c. The lists are oldest first. */
    mai_link regions;
    mai_link pool_regions;
    size_t region_count; /* in the first list */
    size_t line_count;   /* in both, leaving out the absent lines of pools */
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
         list = list == &mai_cache.regions ? &mai_cache.pool_regions : NULL)                       \
        mai_each_region_in (list, region)

/* Ends the process unless `error` is 0: a line that is half moved cannot be used or put back. */
void mai_check_mapping(int error, const char *action);

#endif
