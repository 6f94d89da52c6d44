#include "os/protocol.h"

#include "os/settings.h"

#include <stdio.h>
#include <unistd.h>

socklen_t mai_coordinator_address(struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    char *path = address->sun_path;
    int length =
        *mai_settings.coordinator
            ? snprintf(path, sizeof address->sun_path, "%s", mai_settings.coordinator)
            : snprintf(path + 1, sizeof address->sun_path - 1, "mai-coordinator-%u", geteuid());
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + (size_t)length + 1);
}

int mai_socket_peer(int fd)
{
    struct ucred peer;
    socklen_t length = sizeof peer;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0 || peer.uid != geteuid())
        return 0;
    return peer.pid > 0 ? peer.pid : -1;
}
