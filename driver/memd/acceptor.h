/* The door: the server's side of trust.h. Only who has proved the token gets a tenant's thread. */
#ifndef MAI_DRIVER_MEMD_ACCEPTOR_H
#define MAI_DRIVER_MEMD_ACCEPTOR_H

#include "store/far/channel.h"

_Noreturn void run_acceptor(mai_channel *listener, size_t most_clients);

#endif
