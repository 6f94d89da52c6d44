/*
 * The protocol between `mai coordinator` and its clients, on a Unix packet socket. A client sends a
 * request several times a second, and the coordinator answers each with a grant. Both sides talk
 * only to processes of their own user. New fields may be added only at the end of a message.
 */
#ifndef MAI_OS_PROTOCOL_H
#define MAI_OS_PROTOCOL_H

#include "os/base.h"

#include <sys/socket.h>
#include <sys/un.h>

#define MAI_PROTOCOL_MAGIC UINT64_C(0x313030636f49414d)
#define MAI_REQUEST_INTERVAL (100 * MAI_MILLISECOND)
/* Either side carries on without the other after a silence of this length. */
#define MAI_PROTOCOL_TIMEOUT (2 * MAI_SECOND)

/*
 * A client's request. The sizes cover only the memory that the client can give up: frames, windows
 * and soft memory.
 */
typedef struct mai_memory_request {
    uint64_t magic;
    uint64_t held;
    uint64_t hard;   /* the part of `held` that the kernel cannot reclaim */
    uint64_t least;  /* the least with which the client makes progress */
    uint64_t demand; /* what the client would use if it could */
    double gain;     /* the fraction by which one more byte would speed it up, weighted */
} mai_memory_request;

typedef struct mai_grant {
    uint64_t magic;
    uint64_t bytes;
} mai_grant;

/*
 * Fills in the address that MAI_COORDINATOR names, and returns its length. The setting must not be
 * `off`.
 */
socklen_t mai_coordinator_address(struct sockaddr_un *address);

/*
 * Returns the pid of the process at the other end of a socket. Returns 0 if that process belongs to
 * another user, and -1 if it is in another pid namespace.
 */
int mai_socket_peer(int fd);

#endif
