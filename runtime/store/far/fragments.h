/*
 * From transfers to tasks. A transfer goes in pieces of at most a unit or a message: whole units by
 * one-sided reads and writes, and anything less as gathers and scatters. A piece is written to
 * every copy of its unit, and read from any that is sound. Only the courier calls these.
 */
#ifndef MAI_STORE_FAR_FRAGMENTS_H
#define MAI_STORE_FAR_FRAGMENTS_H

#include "store/store.h"

/* Returns -errno. */
int mai_fragments_start(void);

/* The units that it writes have their places, and if it writes a part of one, that is `written`. */
void mai_fragments_add(mai_transfer *transfer);

/* Starts what there is room for, and returns a transfer that is over, or NULL. */
mai_transfer *mai_fragments_progress(void);

/* The time that the link takes for a byte of whole units, or 0 if none has crossed. Any thread. */
double mai_link_ns_per_byte(void);

#endif
