/*
 * The peers share an empty memfd, and each has its own open file description of it. A process holds
 * a read lock on one byte for as long as it shares the data, so it is alone when a write lock on
 * that byte would succeed.
 */
#include "os/fork_peers.h"

#include "os/descriptor.h"
#include "os/raw.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

/* The offsets that are locked: PRESENT by every peer, and TURN by the one that is leaving. */
enum {
    PRESENT,
    TURN,
};

static int own_fd = -1;
static int for_child = -1;

static bool set_lock(int fd, short type, off_t byte)
{
    struct flock lock = {.l_type = type, .l_start = byte, .l_len = 1};
    return fcntl(fd, F_OFD_SETLK, &lock) == 0;
}

int mai_fork_peers_prepare(void)
{
    if (own_fd < 0) {
        own_fd = memfd_create("mai-fork", MFD_CLOEXEC);
        mai_descriptor_keep(&own_fd);
    }
    if (own_fd < 0 || !set_lock(own_fd, F_RDLCK, PRESENT))
        return -errno;
    /* The file is opened again, because a duplicate of the descriptor would share our locks. */
    char path[sizeof "/proc/thread-self/fd/-2147483648"];
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", own_fd);
    for_child = open(path, O_RDWR | O_CLOEXEC);
    mai_descriptor_keep(&for_child);
    return for_child >= 0 && set_lock(for_child, F_RDLCK, PRESENT) ? 0 : -errno;
}

void mai_fork_peers_after_fork(bool child)
{
    if (child && for_child >= 0) {
        int for_parent = own_fd;
        own_fd = for_child;
        for_child = for_parent;
    }
    mai_descriptor_close(&for_child);
}

bool mai_fork_peers_gone(void)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = PRESENT, .l_len = 1};
    return own_fd < 0 || (fcntl(own_fd, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK);
}

bool mai_fork_peers_take_turn(void)
{
    return set_lock(own_fd, F_WRLCK, TURN);
}

void mai_fork_peers_leave(void)
{
    /* Closing would not drop the locks if a child that is being spawned has the descriptor too. */
    set_lock(own_fd, F_UNLCK, PRESENT);
    set_lock(own_fd, F_UNLCK, TURN);
    mai_descriptor_close(&own_fd);
}
