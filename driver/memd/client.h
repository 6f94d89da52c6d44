/* The server's state for one client, and the code that carries out each kind of request. */
#ifndef MAI_DRIVER_MEMD_CLIENT_H
#define MAI_DRIVER_MEMD_CLIENT_H

#include "driver/memd/runner.h"
#include "driver/memd/session_memory.h"
#include "store/far/auth.h"

typedef struct client {
    session_memory *memory;
    runner modules;
    mai_channel *channel; /* NULL while it is not connected */
    uint64_t timeout_ns;
    bool leaving;
} client;

/* Initializes a client that is all zeros. It must be closed even if this fails. */
bool client_open(client *it, const mai_greeting *greeting);
void client_close(client *it);

/*
 * Carries out a request that mai_decode has accepted, and returns the reply's header. `payload`
 * must have room for the largest payload.
 */
mai_header client_answer(client *it, const mai_message *request, char *payload);

#endif
