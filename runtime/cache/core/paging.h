/*
 * Which pager has a cold line, and so what happens when the program touches it unannounced.
 *
 * - The uffd pager, if it is in use, has the lines that are used whole.
 * - The PROT_NONE pager has all the others in far memory and in pools. Beside a compressed tier, it
 *   has those that are not accessed at random.
 * - The rest are windows, which the kernel pages from the store's file.
 *
 * Functions that return int return -errno.
 */
#ifndef MAI_CACHE_CORE_PAGING_H
#define MAI_CACHE_CORE_PAGING_H

#include "cache/core/line.h"

/* How often the uffd pager was asked for and had to be done without. */
extern size_t mai_uffd_fallbacks;

/* Settles MAI_UFFD_PAGER, and ends the process if that cannot be met. Called once, at the start. */
void mai_paging_choose(void);

/* These four need no lock. */
bool mai_paging_by_uffd(void);
const mai_pager *mai_pager_of(const mai_line *line);
/* The advice of the line's region, unless a hint overrules it. */
mai_advice mai_line_advice(const mai_line *line);
/* Whether single pages of the line are wanted, and not only while that is being sampled. */
bool mai_line_is_random(const mai_line *line);

/* The rest need the cache lock. */

/* Called when tiering starts, and in the child of a fork. */
void mai_paging_start(void);
void mai_paging_restart(void);

/* The pager that should have a line when it is cold. */
const mai_pager *mai_best_pager(const mai_line *line);
/* Records which has it. The line must be moving, or out of the program's reach. */
void mai_set_pager(mai_line *line, const mai_pager *pager);

/* Gives some cold lines, which nobody can reach yet, to their best pager. */
int mai_attach(mai_span span);

/* Makes the cold lines of a span be paged as their advice, hints and section now say. */
void mai_repage(mai_span span);

/* Says whether the kernel should read ahead in windows. It does until this is called. */
void mai_set_kernel_readahead(bool wanted);

/* Says whether windows that are accessed in order are read in units smaller than a huge page. */
void mai_set_small_reads(bool wanted);

/* Says how the region's cold lines should be paged from now on. */
void mai_advise(mai_region *region, mai_advice advice);
/*
 * A loop that wants single pages says so for its own time only, since the code after it may well go
 * through the region in order. The advice lasts a moment longer, in case the loop runs again.
 */
void mai_begin_random_loop(mai_region *region);
void mai_end_random_loop(mai_region *region);

static inline bool mai_in_random_loop(const mai_region *region)
{
    return region->paging.random_loops > 0;
}

/* Like mai_advise, for the time of a sample, after which they go back to the `settled` advice. */
void mai_set_advice(mai_region *region, mai_advice advice, mai_advice settled);

/* Makes cold lines usable by the kernel as they are: as windows, if the store has those. */
void mai_expose(mai_span span);

/* Empties the page cache behind cold lines. With `flush`, waits for its writeback first. */
void mai_trim_windows(mai_span span, bool flush);

/* Takes all lines from the uffd pager, once it suits none. Returns false if a moving one is left.
 */
bool mai_paging_leave_uffd(void);

/*
 * For each tick: ends the advice of loops that are over, and gives up the uffd pager if another
 * process wants to copy our memory.
 */
void mai_paging_review(void);

#endif
