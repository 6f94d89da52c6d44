/*
 * The server's side of a session. It has a thread, the client's memory, and at most one connection.
 * After a connection drops, the session lasts for as long as the client said that it would retry.
 */
#ifndef MAI_DRIVER_MEMD_SESSION_H
#define MAI_DRIVER_MEMD_SESSION_H

#include "store/far/auth.h"

/* A request for a connection, with the greeting that came in it. */
typedef struct connect_request {
    const mai_channel *listener;
    struct fi_info *request;
    mai_greeting greeting;
} connect_request;

/*
 * Hands an authenticated request to its session, creating the session if it is new. Returns
 * MAI_GREETING_WELCOME if the session has taken ownership of the request, or else the refusal.
 */
mai_greeting_kind session_admit(const connect_request *attempt, size_t most_sessions);

#endif
