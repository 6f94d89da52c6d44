/*
 * The protocol between the server and a worker. The server forwards a request of wire.h unchanged,
 * and the worker answers with one worker_reply.
 */
#ifndef MAI_DRIVER_MEMD_WORKER_PROTOCOL_H
#define MAI_DRIVER_MEMD_WORKER_PROTOCOL_H

#include "store/far/wire.h"

/* The descriptors that a worker starts with: a packet socket, and its client's session memory. */
#define WORKER_SOCKET 0
#define WORKER_MEMORY 1

typedef struct worker_reply {
    mai_call_result result;
    int64_t error; /* 0, or an errno value: ENOENT if it has not loaded the module */
    char text[256];
} worker_reply;

#endif
