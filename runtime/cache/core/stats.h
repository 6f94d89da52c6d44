/* The cache's counters. The cache lock guards those that are not atomic. */
#ifndef MAI_CACHE_CORE_STATS_H
#define MAI_CACHE_CORE_STATS_H

#include "os/memory.h"
#include "store/store.h"

#include <stdatomic.h>

typedef struct mai_traffic_counters {
    /* Bytes. */
    uint64_t read, written;
    uint64_t reads_saved;     /* not read, because they were to be overwritten */
    uint64_t writes_saved;    /* not written, because the store had them */
    uint64_t dropped;         /* not written, because they were dead */
    uint64_t zeros;           /* not written, because they were all zeros */
    uint64_t loaded, evicted; /* whether they were transferred or not */
    uint64_t placed;          /* that started cold */
    uint64_t planned;         /* that the planner has asked for */
    uint64_t misplanned;      /* of those, what was evicted unused */
    uint64_t predicted;       /* that readahead has asked for */
    uint64_t confirmed;       /* of those, what the program has got past */
    uint64_t unconfirmed;     /* and what it has not */

    /* Lines. */
    uint64_t loads, evictions;
    uint64_t evictions_for_limit, evictions_for_target;
    uint64_t uffd_evictions; /* that went to the uffd pager */
    uint64_t unannounced;    /* asked for by readahead, or by a fault */
    uint64_t unpredicted;    /* of those, the ones that a fault has asked for */

    /* Events. */
    uint64_t line_faults;  /* on user-only lines, that waited for a load */
    uint64_t write_faults; /* tracked lines that an eviction found written */
    uint64_t uffd_regions; /* that started with lines of the uffd pager */
    uint64_t remote_pages; /* that were fetched */
    uint64_t loops;        /* announced runs of loops that were prefetched for */
    uint64_t batches;      /* runs of loops that an inspector took over */
    uint64_t records;      /* accesses that inspectors have recorded */
    uint64_t offloaded;    /* iterations that ran on a memory server */
    uint64_t packed;       /* iterations that ran here, on packed fields */
} mai_traffic_counters;

/* It starts again from zero in the child of a fork. */
extern mai_traffic_counters mai_traffic;

/* Requests for a few pages, each of which takes the place of a major fault. */
extern _Atomic uint64_t mai_page_requests;

/* Adds a transfer that has succeeded to the traffic. */
void mai_count_transfer(const mai_transfer *transfer);

/* The major faults so far, with the requests that took the place of some. */
uint64_t mai_window_faults(void);

/* What has been written through the windows so far, with our own writes that are in flight. */
uint64_t mai_window_bytes_dirtied(mai_paging paging);

#endif
