/*
 * The evacuator is the garbage collector of soft memory. It runs on a thread of its own, and also
 * on the thread of any writer that finds no room. Readers never wait for it.
 */
#ifndef MAI_SOFT_EVACUATOR_H
#define MAI_SOFT_EVACUATOR_H

#include "soft/object.h"

/* Starts the thread. Returns -errno. */
int mai_evacuator_start(void);
/* Discards all logs and segments in the child of a fork. The caller holds all soft locks. */
void mai_evacuator_forget(void);

/* Adds an object to a log. Returns the word for its cell, or 0 if there is no room for it. */
uint64_t mai_soft_append(mai_owner owner, const void *value, size_t size);

#endif
