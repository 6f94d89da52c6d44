/*
 * A tenant is the server's side of one session: a thread, with that client's estate and at most one
 * connection. It outlasts a dropped connection for as long as the client said that it would retry.
 */
#ifndef MAI_DRIVER_MEMD_SESSION_H
#define MAI_DRIVER_MEMD_SESSION_H

#include "store/far/auth.h"

/* A request for a connection. */
typedef struct connect_request {
    const mai_channel *listener;
    struct fi_info *request;
    mai_greeting greeting;
} connect_request;

/*
 * Hands one that has proved the token to its tenant, which may be new. Returns MAI_GREETING_WELCOME
 * if that has taken over the request, and else why not.
 */
mai_greeting_kind session_admit(const connect_request *attempt, size_t most_sessions);

#endif
