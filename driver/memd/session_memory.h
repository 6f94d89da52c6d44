/*
 * An estate is the memory of one client: extents under the client's own numbers, so that no number
 * names another's. Each starts as fresh pages. Its tenant's thread alone calls these, and those
 * that return int return -errno.
 */
#ifndef MAI_DRIVER_MEMD_SESSION_MEMORY_H
#define MAI_DRIVER_MEMD_SESSION_MEMORY_H

#include "os/list.h"
#include "store/far/channel.h"
#include "store/far/wire.h"

typedef struct session_memory session_memory;

/* NULL on failure, which can be freed too. */
session_memory *session_memory_new(const uint8_t *session);
void session_memory_free(session_memory *it);

/* Any thread may call these three. */
bool session_memory_belongs_to(const session_memory *it, const uint8_t *session);
size_t server_free_bytes(void);
size_t server_lingering_bytes(void);

/* Says whether its client has no connection. */
void session_memory_set_lingering(session_memory *it, bool lingering);

size_t session_memory_bytes(const session_memory *it);

int session_memory_take(session_memory *it, uint32_t extent);
int session_memory_give(session_memory *it, uint32_t extent);
/* Takes it with a copy of what another session has there, for the child of a fork. */
int session_memory_adopt(session_memory *it, uint32_t extent, const uint8_t *session);

/* Opens an extent to one-sided transfers, until it is given back or all are hidden. */
int session_memory_expose(session_memory *it, uint32_t extent, mai_channel *channel,
                          mai_registration *registration);
void session_memory_hide(session_memory *it);

/* Gives the memory of a place. Returns -EBADMSG if that is not what the client has written. */
int session_memory_find(session_memory *it, mai_place_ref ref, char **unit);
int session_memory_wipe(session_memory *it, mai_place_ref ref);

/* If modules may be run: a file in which each place is at its number of units. */
int session_memory_file(const session_memory *it);
/* Whether that has more memory than was taken. */
bool session_memory_is_overgrown(const session_memory *it);

#endif
