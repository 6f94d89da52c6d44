#include "cache/coordinator.h"

#include "cache/core/lock.h"
#include "os/descriptor.h"
#include "os/log.h"
#include "os/sys.h"

#include <errno.h>

#define JOIN_INTERVAL (MAI_SECOND / 2)
#define MOST_ANSWERS 32

static int link_fd = -1;
static size_t granted = MAI_NO_GRANT;
static uint64_t heard_at, next_attempt;

void mai_coordinator_disconnect(void)
{
    mai_assert_locked();
    mai_descriptor_close(&link_fd);
    granted = MAI_NO_GRANT;
}

static void join(void)
{
    static bool told;
    if (!mai_settings.coordinator || mai_now() < next_attempt)
        return;
    next_attempt = mai_now() + JOIN_INTERVAL;
    struct sockaddr_un address;
    socklen_t length = mai_coordinator_address(&address);
    link_fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    mai_descriptor_keep(&link_fd);
    if (link_fd < 0 || connect(link_fd, (struct sockaddr *)&address, length) != 0) {
        mai_coordinator_disconnect();
    } else if (mai_socket_peer(link_fd) == 0) {
        if (!told)
            mai_log("another user listens at the coordinator's address; going on without it");
        told = true;
        mai_coordinator_disconnect();
    }
}

/* Returns false if the link is of no more use. */
static bool take_answers(void)
{
    for (int i = 0; i < MOST_ANSWERS; i++) {
        mai_grant grant;
        ssize_t length = recv(link_fd, &grant, sizeof grant, 0);
        if (length < 0)
            return errno == EAGAIN;
        if (length != sizeof grant || grant.magic != MAI_PROTOCOL_MAGIC)
            return false;
        granted = mai_min(grant.bytes, PTRDIFF_MAX);
        heard_at = mai_now();
    }
    return true;
}

size_t mai_coordinator_ask(mai_memory_request request)
{
    mai_assert_locked();
    request.magic = MAI_PROTOCOL_MAGIC;
    if (link_fd < 0)
        join();
    if (link_fd >= 0 &&
        (!take_answers() ||
         (send(link_fd, &request, sizeof request, MSG_NOSIGNAL) < 0 && errno != EAGAIN)))
        mai_coordinator_disconnect();
    return mai_now() - heard_at < MAI_PROTOCOL_TIMEOUT ? granted : MAI_NO_GRANT;
}
