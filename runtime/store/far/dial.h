/*
 * Connects to a server. This is the client's side of the handshake in auth.h, written as a state
 * machine so that no function blocks.
 */
#ifndef MAI_STORE_FAR_DIAL_H
#define MAI_STORE_FAR_DIAL_H

#include "store/far/auth.h"

typedef enum {
    MAI_DIAL_IDLE,
    MAI_DIAL_CONNECTING,
    MAI_DIAL_CONNECTED,
    MAI_DIAL_FAILED,  /* another attempt may succeed */
    MAI_DIAL_REFUSED, /* another attempt would fail too */
} mai_dial_state;

/* The caller sets the first four fields, and the others start as zeros. */
typedef struct mai_dial {
    const mai_address *address;
    uint8_t session[MAI_SESSION_BYTES];
    uint32_t timeout_seconds;
    bool resuming;

    mai_dial_state state;
    const char *cause; /* the reason for the last failure */
    mai_greeting sent, welcome;
    mai_channel connection, fabric;
} mai_dial;

void mai_dial_start(mai_dial *dial);

/* Handles the connection's pending events, and returns the new state. */
mai_dial_state mai_dial_progress(mai_dial *dial);

void mai_dial_end(mai_dial *dial, mai_dial_state state, const char *cause);

/* Returns the channel that carries the data. */
static inline mai_channel *mai_dial_channel(mai_dial *dial)
{
    return dial->fabric.endpoint ? &dial->fabric : &dial->connection;
}

#endif
