/*
 * Copies between an arena and the homes of its blocks, a page at a time. Everything here needs the
 * pool's lock, which it keeps while it waits.
 */
#ifndef MAI_POOL_FERRY_H
#define MAI_POOL_FERRY_H

#include "pool/pool.h"

/* These two need the cache lock too. The first starts to load the home of a block, or its start. */
void mai_ferry_read_ahead_unlocks(mai_pool *pool, mai_record *record);
void mai_ferry_cancel(mai_pool *pool, mai_record *record);

/* As mai_plot_advance_unlocks, for what is being read ahead. */
int mai_ferry_advance(mai_pool *pool, mai_record *record, mai_line **awaited);

/* For a block with a place. They return -errno. */
int mai_ferry_in(mai_pool *pool, mai_record *record);
int mai_ferry_out(mai_pool *pool, mai_record *record);

/* Calls the pool's function for that direction. Returns -errno. */
int mai_ferry_copy(const mai_pool *pool, bool in, void *to, const void *from, size_t bytes);

#endif
