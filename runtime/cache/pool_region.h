/*
 * An enclosure is the part of the cache that is one pool's: regions of its own, with a bound on how
 * many of their lines have frames.
 *
 * The program reaches such a line only while the pool holds and pins it. So it is guarded when it
 * is cold, no fault is ever served for it, and it is not in the map of addresses. A line that holds
 * nothing is absent, and costs neither a frame nor a slot. Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_POOL_REGION_H
#define MAI_CACHE_POOL_REGION_H

#include "cache/core/line.h"

typedef struct mai_pool_quota {
    mai_link link;
    size_t line_bytes;
    size_t capacity;               /* in lines, like the next two */
    size_t count[MAI_LINE_STATES]; /* in each state */
    size_t dismissed_count;
    mai_link residents; /* but for the dismissed. The pool may reorder them. */
    mai_link dismissed;
    uint64_t evictions;
} mai_pool_quota;

/* Its lines are no larger than `page_bytes`, a power of two that divides `bytes`. */
void mai_pool_quota_open(mai_pool_quota *enclosure, size_t page_bytes, size_t bytes);
/* For one that has no regions left. */
void mai_pool_quota_close(mai_pool_quota *enclosure);

/* Makes `lines` a region of absent lines. Returns false for lack of addresses or memory. */
bool mai_pool_region_create(mai_pool_quota *enclosure, mai_region *region, size_t bytes);
/* Ends a region of which the pool holds no line. May release the lock. */
void mai_pool_region_destroy(mai_region *region);

/* Whether another line may have a frame. One that may not stays wanted. */
bool mai_pool_quota_has_room(const mai_pool_quota *enclosure);
/* The lines that will have frames when the mover has caught up. */
size_t mai_pool_quota_committed(const mai_pool_quota *enclosure);

/* The lines of all enclosures that hold something. */
size_t mai_pool_regions_bytes(void);

/* Closes the leads that hold its lines. */
void mai_pool_regions_close_readahead(const mai_pool_quota *enclosure);

/*
 * Makes an absent line resident, or cold if the cache is tiering. The cache must not be shared.
 * Returns -errno.
 */
int mai_line_occupy(mai_line *line);
/* Makes a line absent, whatever it holds. Returns false if it is held, moving or frozen. */
bool mai_line_vacate(mai_line *line);

/* Has the mover evict a resident line when it has nothing more urgent to do, or no longer. */
void mai_queue_eviction(mai_line *line);
void mai_dequeue_eviction(mai_line *line);
/* For the mover: an evictable line that was dismissed, or NULL. */
mai_line *mai_victim_queued(void);

/* For mai_line_enter: a line has left that state. */
void mai_enclosure_note(mai_line *line, mai_line_state before);

#endif
