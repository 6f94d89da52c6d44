/*
 * The memory that the server holds for one session. It consists of extents (store/far/wire.h) under
 * the client's own numbers, so no number can name another client's memory. Each extent starts as
 * zeroed pages.
 *
 * Only the session's thread calls these functions, except where noted. Those that return int return
 * 0 or -errno.
 */
#ifndef MAI_DRIVER_MEMD_SESSION_MEMORY_H
#define MAI_DRIVER_MEMD_SESSION_MEMORY_H

#include "os/list.h"
#include "store/far/channel.h"
#include "store/far/wire.h"

typedef struct session_memory session_memory;

/* The first returns NULL on failure, and the second accepts NULL. */
session_memory *session_memory_new(const uint8_t *session);
void session_memory_free(session_memory *it);

/* Any thread may call these three. */
bool session_memory_belongs_to(const session_memory *it, const uint8_t *session);
size_t server_free_bytes(void);
size_t server_lingering_bytes(void);

/* Marks the memory as lingering, which means that its client has no connection. */
void session_memory_set_lingering(session_memory *it, bool lingering);

size_t session_memory_bytes(const session_memory *it);

int session_memory_take(session_memory *it, uint32_t extent);
int session_memory_give(session_memory *it, uint32_t extent);
/* Takes an extent, and fills it from the same extent of another session, for a forked child. */
int session_memory_adopt(session_memory *it, uint32_t extent, const uint8_t *session);

/*
 * The first opens an extent to one-sided transfers. That lasts until the extent is given back, or
 * until the second closes all extents.
 */
int session_memory_expose(session_memory *it, uint32_t extent, mai_channel *channel,
                          mai_registration *registration);
void session_memory_unexpose(session_memory *it);

/* Sets `*unit` to the memory of a place. Returns -EBADMSG if its checksum is not the client's. */
int session_memory_find(session_memory *it, mai_place_ref ref, char **unit);
int session_memory_wipe(session_memory *it, mai_place_ref ref);

/*
 * Returns the file that a worker maps, in which place n is at the offset of n units. There is only
 * a file if offload is allowed.
 */
int session_memory_file(const session_memory *it);
/* Returns whether that file has more memory allocated than the client has taken. */
bool session_memory_is_over_quota(const session_memory *it);

#endif
