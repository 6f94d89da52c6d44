/*
 * The evacuator makes room in soft memory, on a thread of its own and on those of writers that have
 * got ahead of it. Readers never wait for it.
 *
 * It takes the oldest segment and cools each object in it. Dead ones and those with no heat left
 * are dropped, and the rest move to a log for the hot or one for the cold. A segment in which
 * nearly all would stay is left as it is. Segments that are mostly dead are compacted even if there
 * is room.
 */
#ifndef MAI_SOFT_EVACUATOR_H
#define MAI_SOFT_EVACUATOR_H

#include "soft/object.h"

/* Starts the thread. Returns -errno. */
int mai_evacuator_start(void);
/* In the child of a fork, with all locks held. */
void mai_evacuator_forget(void);

/* Adds an object to a log. Returns its word, or 0 if there is no room for it. */
uint64_t mai_soft_append(mai_owner owner, const void *value, size_t size);

#endif
