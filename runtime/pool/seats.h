/* What both kinds of seating share. Everything here needs the pool's lock, and but for the first
 * the cache lock. */
#ifndef MAI_POOL_SEATS_H
#define MAI_POOL_SEATS_H

#include "pool/patience.h"
#include "pool/pool.h"

void mai_note_claim(mai_pool *pool, mai_record *record);
/* Ends a block's claim, if it has one. It must be neither pinned nor seated. */
void mai_unclaim(mai_pool *pool, mai_record *record);

/* Takes the seats of the blocks that are not pinned, and ends their claims. */
void mai_unseat_idle(mai_pool *pool);

/* Reports the blocks that have been pinned without a break for too long. */
void mai_review_pins(mai_pool *pool);

/* As mai_plot_advance_unlocks, after making the room that it needs. */
int mai_advance_plot_unlocks(mai_pool *pool, mai_plot plot, mai_line **awaited);
/* The same for a caller that does not hold the cache lock. */
int mai_advance_plot(mai_pool *pool, mai_plot plot, mai_line **awaited);

/*
 * Waits between two attempts to advance, given the `error` and the `awaited` line of the last one.
 * Returns whether to try again, and so false if the pages are ready, the error is final or the time
 * is up. It is called without the cache lock, and needs no other.
 */
bool mai_pool_await_progress(mai_patience *patience, int error, mai_line *awaited);

#endif
