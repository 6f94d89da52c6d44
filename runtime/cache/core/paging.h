/*
 * Which pager has a cold line. The uffd pager, if it is in use, has those that are used whole. The
 * rest are windows, or are guarded: all in far memory and in pools, and beside a compressed tier
 * those that are not probed. Everything here needs the cache lock, and functions that return int
 * return -errno.
 */
#ifndef MAI_CACHE_CORE_PAGING_H
#define MAI_CACHE_CORE_PAGING_H

#include "cache/core/line.h"

/* Settles MAI_UFFD_PAGER, and ends the process if that cannot be met. Called once, at the start. */
void mai_paging_choose(void);
/* When tiering starts. */
void mai_paging_start(void);
/* In the child of a fork. */
void mai_paging_restart(void);
bool mai_paging_by_uffd(void);

mai_advice mai_line_advice(const mai_line *line);
const mai_pager *mai_pager_of(const mai_line *line);
/* Records which has it, while it is moving or out of reach. */
void mai_set_pager(mai_line *line, const mai_pager *pager);
/* The one that should have a line when it is cold. */
const mai_pager *mai_best_pager(const mai_line *line);
/* Whether single pages of it are wanted, and not just for a trial. */
bool mai_line_is_random(const mai_line *line);

/* Makes cold some lines that nobody can reach yet. */
int mai_attach(mai_span span);

/* Makes the cold lines among some be paged as their advice, hints and section now say. */
void mai_repage(mai_span span);

/*
 * Makes lines usable by the kernel as they are: cold ones become windows, where there are such, and
 * writes to resident ones are no longer tracked. Moving ones are left.
 */
void mai_expose(mai_span span);

/* Once the uffd pager suits no line: takes them from it. Returns false if a moving one is left. */
bool mai_paging_leave_uffd(void);

/* Gives up the uffd pager if another process wants to copy our memory. For the mover's tick. */
void mai_paging_review(void);

#endif
