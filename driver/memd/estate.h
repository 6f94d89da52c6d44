/*
 * An estate is the memory of one client: extents under the client's own numbers, so that no number
 * names another's. Each starts as fresh pages. Its tenant's thread alone calls these, and those
 * that return int return -errno.
 */
#ifndef MAI_DRIVER_MEMD_ESTATE_H
#define MAI_DRIVER_MEMD_ESTATE_H

#include "os/list.h"
#include "store/far/channel.h"
#include "store/far/wire.h"

typedef struct estate estate;

/* NULL on failure, which can be freed too. */
estate *estate_new(const uint8_t *session);
void estate_free(estate *it);

/* Any thread may call these three. */
bool estate_is_of(const estate *it, const uint8_t *session);
size_t estates_free_bytes(void);
size_t estates_lingering_bytes(void);

/* Says whether its client has no connection. */
void estate_set_lingering(estate *it, bool lingering);

size_t estate_bytes(const estate *it);

int estate_take(estate *it, uint32_t extent);
int estate_give(estate *it, uint32_t extent);
/* Takes it with a copy of what another session has there, for the child of a fork. */
int estate_adopt(estate *it, uint32_t extent, const uint8_t *session);

/* Opens an extent to one-sided transfers, until it is given back or all are hidden. */
int estate_expose(estate *it, uint32_t extent, mai_channel *channel, mai_exposure *exposure);
void estate_hide(estate *it);

/* Gives the memory of a place. Returns -EBADMSG if that is not what the client has written. */
int estate_find(estate *it, mai_spot spot, char **unit);
int estate_wipe(estate *it, mai_spot spot);

/* If modules may be run: a file in which each place is at its number of units. */
int estate_file(const estate *it);
/* Whether that has more memory than was taken. */
bool estate_is_overgrown(const estate *it);

#endif
