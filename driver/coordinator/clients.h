/*
 * The coordinator's record of each client process: its latest request for memory, the limit that it
 * runs under, and its grant. The messages are defined in os/protocol.h.
 */
#ifndef MAI_DRIVER_COORDINATOR_CLIENTS_H
#define MAI_DRIVER_COORDINATOR_CLIENTS_H

#include "driver/coordinator/division.h"
#include "os/cgroup.h"

typedef struct client {
    int fd, pid;
    member member;
    uint64_t last_request_at; /* 0 until its first request */
    bool limited;             /* `cgroup` limits it; otherwise only the machine does */
    mai_cgroup cgroup;
} client;

/* Takes ownership of a connection. If the peer is not to be served, closes it and returns NULL. */
client *admit_client(int fd);
void drop_client(client *it);

/* Reads a request and answers it. Returns false if the client has gone or sent a bad message. */
bool serve_client(client *it);

/* Finds the idle memory under each limit, and divides it among the clients under that limit. */
void review_clients(client **clients, size_t count);

#endif
