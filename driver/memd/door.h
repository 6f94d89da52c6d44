/* The door: the server's side of trust.h. Only who has proved the token gets a tenant's thread. */
#ifndef MAI_DRIVER_MEMD_DOOR_H
#define MAI_DRIVER_MEMD_DOOR_H

#include "store/far/channel.h"

_Noreturn void keep_door(mai_channel *listener, size_t most_clients);

#endif
