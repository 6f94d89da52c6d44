#include "os/fork_peers.h"

#include "os/descriptor.h"
#include "os/raw.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

/* The bytes that are locked. */
enum {
    PRESENT,
    TURN,
};

static int own = -1;
static int childs = -1;

static bool set_lock(int fd, short type, off_t byte)
{
    struct flock lock = {.l_type = type, .l_start = byte, .l_len = 1};
    return fcntl(fd, F_OFD_SETLK, &lock) == 0;
}

int mai_fork_peers_prepare(void)
{
    if (own < 0) {
        own = memfd_create("mai-fork", MFD_CLOEXEC);
        mai_descriptor_keep(&own);
    }
    if (own < 0 || !set_lock(own, F_RDLCK, PRESENT))
        return -errno;
    /* Opened anew, because a duplicate would share our locks. */
    char path[sizeof "/proc/thread-self/fd/-2147483648"];
    snprintf(path, sizeof path, "/proc/thread-self/fd/%d", own);
    childs = open(path, O_RDWR | O_CLOEXEC);
    mai_descriptor_keep(&childs);
    return childs >= 0 && set_lock(childs, F_RDLCK, PRESENT) ? 0 : -errno;
}

void mai_fork_peers_after_fork(bool child)
{
    if (child && childs >= 0) {
        int parents = own;
        own = childs;
        childs = parents;
    }
    mai_descriptor_close(&childs);
}

bool mai_fork_peers_gone(void)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = PRESENT, .l_len = 1};
    return own < 0 || (fcntl(own, F_OFD_GETLK, &lock) == 0 && lock.l_type == F_UNLCK);
}

bool mai_fork_peers_take_turn(void)
{
    return set_lock(own, F_WRLCK, TURN);
}

void mai_fork_peers_leave(void)
{
    /* A child that is being spawned may have the descriptor open too. */
    set_lock(own, F_UNLCK, PRESENT);
    set_lock(own, F_UNLCK, TURN);
    mai_descriptor_close(&own);
}
