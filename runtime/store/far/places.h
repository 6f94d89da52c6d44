/*
 * The places that this process has on the servers. It takes them an extent at a time, hands them
 * out without asking, and gives back an extent when the last is free. Any thread but the courier
 * may call these. Those that return int return -errno.
 */
#ifndef MAI_STORE_FAR_PLACES_H
#define MAI_STORE_FAR_PLACES_H

#include "store/far/units.h"

/* After the courier has started. It needs the cache lock. */
int mai_places_open(void);

/*
 * Finds a place for each copy of a unit, from the server whose turn it is on. With `patient` it
 * waits for the memory of clients that have lost their connection, until that is theirs no more.
 */
int mai_places_take(mai_unit *unit, size_t turn, bool may_wait);
void mai_places_give(mai_unit *unit);

/* How much more could be taken, of each copy. */
size_t mai_places_free_bytes(void);
mai_store_usage mai_places_usage(void);

/* While a fork shares them, no extent goes back. */
void mai_places_share(bool shared);

/* In the child of a fork: has a server copy the extents of the parent's session to ours. */
int mai_places_adopt(size_t server, const uint8_t *session);

#endif
