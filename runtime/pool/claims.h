/*
 * Claims: a page that has any is brought into memory and kept there. Everything here needs the
 * pool's lock and the cache lock, but claiming a plot that is ready needs only the first.
 */
#ifndef MAI_POOL_CLAIMS_H
#define MAI_POOL_CLAIMS_H

#include "pool/pages.h"

/* What some plots take together. Start with mai_pages_start_count. */
typedef struct mai_page_count {
    size_t all, unclaimed;
} mai_page_count;

mai_page_count mai_pages_start_count(mai_pages *pages);
void mai_plot_count(const mai_pages *pages, mai_plot plot, mai_page_count *count);

/* Whether the memory limit allows so many more claims. */
bool mai_pages_affordable(const mai_pages *pages, size_t count);

/* For a plot that has been filled, and whose pages fit. Returns whether any must be read. */
bool mai_plot_claim(mai_pages *pages, mai_plot plot, mai_access access, float worth);
/* `used` is when it was last pinned, on the ranking's clock. */
void mai_plot_release(mai_pages *pages, mai_plot plot, uint64_t used, bool written);

/*
 * Gets on with the pages of a claimed plot, and gives a line to wait for, or NULL if all are ready.
 * May release the cache lock. Returns -errno; after -EAGAIN the budget may have room later.
 */
int mai_plot_advance_unlocks(mai_pages *pages, mai_plot plot, mai_line **awaited);
/* Waits for a while. It is called without the cache lock, and needs no other. */
void mai_pages_await(mai_line *line);

#endif
