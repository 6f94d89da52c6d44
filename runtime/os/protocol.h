/*
 * What passes between `mai coordinator` and its clients, on a Unix socket of packets. A client
 * sends a plea several times a second, and each is answered by a grant. Both sides talk only to
 * their own user. Fields are only ever added at the end.
 */
#ifndef MAI_OS_PROTOCOL_H
#define MAI_OS_PROTOCOL_H

#include "os/base.h"

#include <sys/socket.h>
#include <sys/un.h>

#define MAI_PROTOCOL_MAGIC UINT64_C(0x313030636f49414d)
#define MAI_REQUEST_INTERVAL (100 * MAI_MILLISECOND)
/* Either side does without the other after a silence of this length. */
#define MAI_PROTOCOL_TIMEOUT (2 * MAI_SECOND)

/* Its sizes are of the memory that a client can do without: frames, windows and soft memory. */
typedef struct mai_memory_request {
    uint64_t magic;
    uint64_t held;
    uint64_t hard;   /* of that, what the kernel could not take */
    uint64_t least;  /* below which it would not get on */
    uint64_t demand; /* what it would use */
    double gain;     /* the weighted share by which one more byte would speed it up */
} mai_memory_request;

typedef struct mai_grant {
    uint64_t magic;
    uint64_t bytes;
} mai_grant;

/* The address that MAI_COORDINATOR stands for, which must not be `off`. Returns its length. */
socklen_t mai_coordinator_address(struct sockaddr_un *address);

/* The process at the other end, or 0 if it is another user's; -1 if it is in another namespace. */
int mai_socket_peer(int fd);

#endif
