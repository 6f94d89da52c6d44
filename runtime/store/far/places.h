/*
 * Allocates the places (see wire.h) that this process has on the servers. It takes them from a
 * server an extent at a time, hands out single places without asking the server, and gives an
 * extent back when its last place is free. Any thread except the fabric thread may call these
 * functions. Those that return int return 0 or -errno.
 */
#ifndef MAI_STORE_FAR_PLACES_H
#define MAI_STORE_FAR_PLACES_H

#include "store/far/units.h"

/* Call this after the fabric thread has started, with the cache lock held. */
int mai_places_open(void);

/*
 * Finds a place for each copy of a unit, trying the servers round-robin from number `turn`. If they
 * are full and `may_wait` is set, it waits for as long as a server keeps memory for clients that
 * have lost their connection.
 */
int mai_places_take(mai_unit *unit, size_t turn, bool may_wait);
void mai_places_give(mai_unit *unit);

/* Returns how much more data could be stored, allowing for its replicas. */
size_t mai_places_free_bytes(void);
mai_store_usage mai_places_usage(void);

/* Says whether forked processes share the places. While they do, no extent is given back. */
void mai_places_share(bool shared);

/* In the child of a fork, asks a server to copy the extents of the parent's session to ours. */
int mai_places_adopt(size_t server, const uint8_t *session);

#endif
