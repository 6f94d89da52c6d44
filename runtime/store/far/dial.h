/* Connecting to a server: the client's side of trust.h. Nothing here waits. */
#ifndef MAI_STORE_FAR_DIAL_H
#define MAI_STORE_FAR_DIAL_H

#include "store/far/auth.h"

typedef enum {
    MAI_DIAL_IDLE,
    MAI_DIAL_CONNECTING,
    MAI_DIAL_CONNECTED,
    MAI_DIAL_FAILED,  /* it may work the next time */
    MAI_DIAL_REFUSED, /* it will not */
} mai_dial_state;

/* The first four fields are given, and the others start as zeros. */
typedef struct mai_dial {
    const mai_address *address;
    uint8_t session[MAI_SESSION_BYTES];
    uint32_t timeout_seconds;
    bool resuming;

    mai_dial_state state;
    const char *cause; /* of the last failure */
    mai_greeting sent, welcome;
    mai_channel connection, fabric;
} mai_dial;

void mai_dial_start(mai_dial *dial);

/* Takes in what has happened to the connection, and returns the state. */
mai_dial_state mai_dial_progress(mai_dial *dial);

void mai_dial_end(mai_dial *dial, mai_dial_state state, const char *cause);

/* The channel that the data takes. */
static inline mai_channel *mai_dial_channel(mai_dial *dial)
{
    return dial->fabric.endpoint ? &dial->fabric : &dial->connection;
}

#endif
