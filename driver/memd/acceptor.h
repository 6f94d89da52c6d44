/*
 * The acceptor handles connection requests. It is the server's side of the handshake in
 * store/far/auth.h. Only a client that has proved that it has the token gets a session and a
 * thread.
 */
#ifndef MAI_DRIVER_MEMD_ACCEPTOR_H
#define MAI_DRIVER_MEMD_ACCEPTOR_H

#include "store/far/channel.h"

_Noreturn void run_acceptor(mai_channel *listener, size_t most_clients);

#endif
