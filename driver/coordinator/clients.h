/* The coordinator's clients: their pleas, their limits, and their grants. */
#ifndef MAI_DRIVER_COORDINATOR_CLIENTS_H
#define MAI_DRIVER_COORDINATOR_CLIENTS_H

#include "driver/coordinator/division.h"
#include "os/cgroup.h"

typedef struct client {
    int fd, pid;
    member member;
    uint64_t heard_at; /* 0 until its first plea */
    bool limited;      /* by that cgroup; or else only by the machine */
    mai_cgroup cgroup;
} client;

/* Takes over a connection. Returns NULL, having closed it, if it is not to be served. */
client *admit_client(int fd);
void drop_client(client *it);

/* Takes a plea and answers it. Returns false if the client has gone, or talks nonsense. */
bool serve_client(client *it);

/* Finds the idle memory under each limit, and divides it. */
void review_clients(client **clients, size_t count);

#endif
