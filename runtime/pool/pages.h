/*
 * The pages of a pool: the addresses of its blocks, on the lines of an enclosure, and what each
 * holds.
 *
 * Everything here needs the pool's lock, and from mai_pages_open on the cache lock too, but for
 * filling a plot.
 */
#ifndef MAI_POOL_PAGES_H
#define MAI_POOL_PAGES_H

#include "cache/pool_region.h"
#include "os/lots.h"
#include "pool/rank.h"

typedef struct mai_page {
    mai_line *line; /* its first */
    mai_rank rank;
    uint64_t dropped_at; /* the number of the last drop that took it */
    uint64_t mark;
    uint32_t claims;
    uint32_t kept_bytes, loose_bytes; /* of blocks with contents; the loose are discardable */
    float worth;                      /* of the dearest of them */
    bool ready;                       /* it is claimed, and its lines are pinned */
} mai_page;

typedef struct mai_pages {
    mai_pool_quota enclosure;
    mai_ranking ranking;
    mai_lots lots;
    mai_link tracts;
    size_t page_bytes, lines_per_page;
    size_t capacity, claimed; /* in pages */
    size_t high, low;         /* in lines, like the next */
    size_t awaited;           /* claimed, and still absent */
    size_t tract_bytes;       /* the least */
    uint64_t drops;           /* of pages with discardable contents */
    uint64_t mark;
} mai_pages;

/* The bytes of a block, and the pages under them. */
typedef struct mai_plot {
    mai_page *from, *to;
    char *start;
    size_t bytes;
} mai_plot;

#define each_page(it, plot) for (mai_page * (it) = (plot).from; (it) < (plot).to; (it)++)
#define each_line_of(it, pages, page)                                                              \
    for (mai_line * (it) = (page)->line; (it) < (page)->line + (pages)->lines_per_page; (it)++)

/* Returns NULL for lack of addresses or memory. It takes the cache lock if it must. */
mai_lot *mai_pages_allot(mai_pages *pages, size_t bytes, void *tenant);

mai_plot mai_plot_of(const mai_pages *pages, const mai_lot *lot);
/* The part that lies on some of its pages. */
mai_plot mai_plot_part(const mai_pages *pages, mai_plot plot, mai_page *from, mai_page *to);

bool mai_plot_ready(mai_plot plot);
uint32_t mai_plot_bytes_on(const mai_pages *pages, mai_plot plot, mai_page *page);

mai_page *mai_page_of(const mai_pages *pages, const mai_line *line);
size_t mai_page_used_bytes(const mai_page *page);

/* `largest` is the size of the largest block that there can be. */
void mai_pages_open(mai_pages *pages, const mai_pool_options *options, size_t bytes,
                    size_t largest);
/* For pages without claims. May release the cache lock. */
void mai_pages_close_unlocks(mai_pages *pages);

/* A plot gains contents, or loses them. It returns `since`, by which later drops are known. */
uint64_t mai_plot_fill(mai_pages *pages, mai_plot plot, bool loose);
void mai_plot_empty(mai_pages *pages, mai_plot plot, bool loose, uint64_t since);
/* Its contents become discardable, or stop being so. */
uint64_t mai_plot_set_loose(mai_pages *pages, mai_plot plot, bool loose);
bool mai_plot_dropped(mai_plot plot, uint64_t since);

/* For a page that has lost its contents. Its frames stay for the next block, but are the first to
 * go. */
void mai_page_retire(const mai_pages *pages, mai_page *page);

void mai_pages_measure(const mai_pages *pages, mai_pool_stats *stats);

#endif
