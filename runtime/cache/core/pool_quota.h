/*
 * A pool's quota bounds how many of its lines have frames. It counts the pool's lines by state, and
 * lists the resident ones. The pool chooses its own victims, and queues them here for the mover.
 * Everything here needs the cache lock.
 */
#ifndef MAI_CACHE_CORE_POOL_QUOTA_H
#define MAI_CACHE_CORE_POOL_QUOTA_H

#include "cache/core/range.h"

typedef struct mai_pool_quota {
    mai_link link; /* in mai_pool_quotas */
    size_t line_bytes;
    size_t capacity;               /* the lines that may have frames */
    size_t count[MAI_LINE_STATES]; /* the lines in each state */
    mai_link residents;            /* that are not queued; the pool may reorder them */
    mai_link queued;               /* for eviction */
    size_t queued_count;
    uint64_t evictions; /* counted by io/evict */
} mai_pool_quota;

extern mai_link mai_pool_quotas;

/* Opens a quota of `bytes`. Its lines are no larger than `page_bytes`, a power of two in that. */
void mai_pool_quota_open(mai_pool_quota *quota, size_t page_bytes, size_t bytes);
/* For a quota that has no regions left. */
void mai_pool_quota_close(mai_pool_quota *quota);

/* Whether another line may have a frame. A line that may not stays in the load queue. */
bool mai_pool_quota_has_room(const mai_pool_quota *quota);
/* The lines that will have frames when the mover has caught up. */
size_t mai_pool_quota_committed(const mai_pool_quota *quota);

/* Has the mover evict a resident line when it has nothing more urgent to do, or no longer. */
void mai_queue_eviction(mai_line *line);
void mai_dequeue_eviction(mai_line *line);

/* For mai_line_enter: a pool's line has changed its state. */
void mai_pool_quota_note(mai_line *line, mai_line_state before, mai_line_state after);

#endif
