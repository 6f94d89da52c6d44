/*
 * Reservations of pages. A page that has any reservation is brought into memory and kept there.
 *
 * Everything here needs the pool's lock and the cache lock, unless it says otherwise.
 */
#ifndef MAI_POOL_RESERVATIONS_H
#define MAI_POOL_RESERVATIONS_H

#include "pool/pages.h"

/* The distinct pages under some ranges. */
typedef struct mai_page_count {
    size_t all, unreserved;
} mai_page_count;

/* Starts a count, to which mai_page_range_count adds the pages of each range. */
mai_page_count mai_pages_start_count(mai_pages *pages);
void mai_page_range_count(const mai_pages *pages, mai_page_range range, mai_page_count *count);

/* Whether the memory limit leaves room to reserve `count` more pages. */
bool mai_pages_fit_limit(const mai_pages *pages, size_t count);

/*
 * Reserves the pages of a range, and returns whether any must be read. The range must have been
 * filled, and its pages must fit. If the range is ready, the cache lock is not needed.
 */
bool mai_page_range_reserve(mai_pages *pages, mai_page_range range, mai_access access, float worth);
/* Releases that reservation. `used` is when the range was last pinned, on the ranking's clock. */
void mai_page_range_release(mai_pages *pages, mai_page_range range, uint64_t used, bool written);

/*
 * Does what can be done now to make the pages of a reserved range ready. Sets `awaited` to a line
 * to wait for, or to NULL if all the pages are ready. Returns -errno. After -EAGAIN, the budget may
 * have room later.
 */
int mai_page_range_advance_unlocks(mai_pages *pages, mai_page_range range, mai_line **awaited);
/*
 * Waits a bounded time for a line to load. It is called without the cache lock, and needs no other.
 */
void mai_pages_await(mai_line *line);

#endif
