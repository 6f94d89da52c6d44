/*
 * The pages of a pool, which hold the homes of its blocks.
 *
 * A page is the unit in which a pool loads and evicts, and consists of one or more lines. The lines
 * belong to regions that count against the pool's quota (cache/core/pool_quota.h). Each page counts
 * the bytes of the blocks on it that have contents. A page whose contents are all discardable is
 * dropped instead of being stored.
 *
 * Everything here needs the pool's lock.
 */
#ifndef MAI_POOL_PAGES_H
#define MAI_POOL_PAGES_H

#include "cache/pool_region.h"
#include "os/extents.h"
#include "pool/rank.h"

typedef struct mai_page {
    mai_line *line; /* the first of its lines */
    mai_rank rank;
    uint64_t dropped_at; /* the value of `drops` after the page was last dropped */
    uint64_t mark;       /* equals the pool's once mai_page_range_count has counted the page */
    uint32_t reservations;
    uint32_t retained_bytes, discardable_bytes; /* of the blocks that have contents */
    float worth;                                /* the highest worth among those blocks */
    bool ready;                                 /* the page is reserved, and its lines are pinned */
} mai_page;

typedef struct mai_pages {
    mai_pool_quota quota;
    mai_ranking ranking;
    mai_extents extents;
    mai_link regions;
    size_t page_bytes, lines_per_page;
    size_t capacity, reserved; /* in pages */
    size_t high, low;          /* the watermarks, in lines */
    size_t awaited;            /* the lines of reserved pages that are still absent */
    size_t region_bytes;       /* the least size of a new region */
    uint64_t drops;            /* how often a page with discardable contents has been dropped */
    uint64_t mark;
} mai_pages;

/*
 * The addresses of a block or of a part of one, and the pages from `from` up to `to` that hold
 * them.
 */
typedef struct mai_page_range {
    mai_page *from, *to;
    char *start;
    size_t bytes;
} mai_page_range;

#define each_page(it, range) for (mai_page * (it) = (range).from; (it) < (range).to; (it)++)
#define each_line_of(it, pages, page)                                                              \
    for (mai_line * (it) = (page)->line; (it) < (page)->line + (pages)->lines_per_page; (it)++)

/*
 * Allocates a home, or returns NULL for lack of addresses or memory. It takes the cache lock if it
 * must add a region.
 */
mai_extent *mai_pages_allocate(mai_pages *pages, size_t bytes, void *owner);

mai_page_range mai_page_range_of(const mai_pages *pages, const mai_extent *extent);
/* The part of a range that lies on the pages from `from` up to `to`. */
mai_page_range mai_page_range_part(const mai_pages *pages, mai_page_range range, mai_page *from,
                                   mai_page *to);

/* Whether all the pages of a range are ready. */
bool mai_page_range_ready(mai_page_range range);
uint32_t mai_page_range_bytes_on(const mai_pages *pages, mai_page_range range, mai_page *page);

mai_page *mai_page_of(const mai_pages *pages, const mai_line *line);
size_t mai_page_used_bytes(const mai_page *page);

/*
 * Records that a range has gained contents. Returns a stamp, which is passed as `since` below to
 * tell whether a page has been dropped in the meantime.
 */
uint64_t mai_page_range_fill(mai_pages *pages, mai_page_range range, bool discardable);

/* The rest need the cache lock too. */

/* `largest` is the size of the largest block that there can be. */
void mai_pages_open(mai_pages *pages, const mai_pool_options *options, size_t bytes,
                    size_t largest);
/* Destroys the pages, none of which may be reserved. */
void mai_pages_close_unlocks(mai_pages *pages);

/* Records that a range has lost its contents. */
void mai_page_range_empty(mai_pages *pages, mai_page_range range, bool discardable, uint64_t since);
/* Makes the contents of a range discardable, or no longer so. Returns a new stamp. */
uint64_t mai_page_range_set_discardable(mai_pages *pages, mai_page_range range, bool discardable);
/* Whether any page of a range has been dropped since the stamp was taken. */
bool mai_page_range_dropped(mai_page_range range, uint64_t since);

/*
 * Resets a page that has lost all its contents. Its frames stay for the next block, but are the
 * first to be evicted.
 */
void mai_page_reset(const mai_pages *pages, mai_page *page);

/* Fills in the used and the stranded bytes, the evictions and the discards. */
void mai_pages_measure(const mai_pages *pages, mai_pool_stats *stats);

#endif
