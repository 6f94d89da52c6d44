/*
 * Splits transfers into tasks for the sessions. A transfer is cut into fragments, each of at most
 * one unit or one message. Whole units go by one-sided reads and writes, and anything smaller goes
 * as gather and scatter messages. A fragment is written to every copy of its unit, and read from
 * any copy that is intact. Only the fabric thread calls these functions, except for the last.
 */
#ifndef MAI_STORE_FAR_FRAGMENTS_H
#define MAI_STORE_FAR_FRAGMENTS_H

#include "store/store.h"

/* Initializes the module, or resets it in the child of a fork. Returns -errno. */
int mai_fragments_start(void);

/*
 * Queues a transfer. Every unit that it writes must already have its places, and a unit that it
 * writes only in part must already be marked `written`.
 */
void mai_fragments_add(mai_transfer *transfer);

/* Starts as many fragments as there is room for. Returns a finished transfer, or NULL. */
mai_transfer *mai_fragments_progress(void);

/*
 * Returns the time that the link takes for one byte of a whole unit, or 0 if no unit has been
 * transferred. Any thread may call this.
 */
double mai_link_ns_per_byte(void);

#endif
