/*
 * Which pager has a cold line. With the uffd pager in use, a line is still a window where that
 * pager cannot serve: if single pages of it are wanted, or if the kernel must be able to use it.
 * Everything here needs the cache lock, and functions that return int return -errno.
 */
#ifndef MAI_CACHE_PAGING_H
#define MAI_CACHE_PAGING_H

#include "cache/line.h"

/* Settles MAI_UFFD_PAGER, and ends the process if that cannot be met. Called once, at the start. */
void mai_paging_choose(void);
/* When tiering starts. */
void mai_paging_start(void);
/* In the child of a fork. */
void mai_paging_restart(void);
bool mai_paging_by_uffd(void);

mai_advice mai_line_advice(const mai_line *line);
const mai_pager *mai_pager_of(const mai_line *line);
/* Whether the uffd pager should have a line when it is cold. */
bool mai_line_suits_uffd(const mai_line *line);

/* Makes cold some lines that nobody can reach yet. */
int mai_attach(mai_span span);

/* Makes the cold lines among some be paged as their advice, hints and section now say. */
void mai_repage(mai_span span);

/*
 * Makes lines usable by the kernel as they are: cold ones become windows, and writes to resident
 * ones are no longer tracked. Returns false if any had to be left, because it is moving.
 */
bool mai_expose(mai_span span);
bool mai_expose_all(void);

/* Gives up the uffd pager if another process wants to copy our memory. For the mover's tick. */
void mai_paging_review(void);

#endif
