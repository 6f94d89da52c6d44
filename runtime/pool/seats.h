/* What both kinds of seating share. Everything here needs the pool's lock, and but for the first
 * the cache lock. */
#ifndef MAI_POOL_SEATS_H
#define MAI_POOL_SEATS_H

#include "pool/pool.h"

void mai_note_claim(mai_pool *pool, mai_record *record);
/* Ends a block's claim, if it has one. It must be neither pinned nor seated. */
void mai_unclaim(mai_pool *pool, mai_record *record);

/* Takes the seats of the blocks that are not pinned, and ends their claims. */
void mai_unseat_idle(mai_pool *pool);

/* Reports the blocks that have been pinned without a break for too long. */
void mai_review_pins(mai_pool *pool);

/* Returns -ENODATA if a pin would read a block that has been discarded. */
int mai_check_contents(mai_pool *pool, const mai_pinning *pins, size_t count);

/* As mai_plot_advance_unlocks, after making the room that it needs. */
int mai_advance_plot_unlocks(mai_pool *pool, mai_plot plot, mai_line **awaited);

#endif
