#include "os/visitors.h"

#include "os/descriptor.h"
#include "os/raw.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

/* No memory has this address. A visitor locks it to say that it is waiting. */
#define DOORBELL 0
/* Nor this, which the host locks to turn all away. */
#define SIGN 1

static int door = -1;

static int set_lock(int fd, int command, short type, uintptr_t at, size_t bytes)
{
    struct flock lock = {.l_type = type, .l_start = (off_t)at, .l_len = (off_t)bytes};
    int result;
    while ((result = fcntl(fd, command, &lock)) != 0 && errno == EINTR)
        continue;
    return result;
}

void mai_visitors_expect(void)
{
    mai_descriptor_close(&door);
    door = open("/proc/self/comm", O_WRONLY | O_CLOEXEC);
    mai_descriptor_keep(&door);
}

void mai_visitors_bar(const void *at, size_t bytes)
{
    set_lock(door, F_OFD_SETLKW, F_WRLCK, mai_max((uintptr_t)at, SIGN + 1), bytes);
}

void mai_visitors_admit(const void *at, size_t bytes)
{
    set_lock(door, F_OFD_SETLK, F_UNLCK, mai_max((uintptr_t)at, SIGN + 1), bytes);
}

void mai_visitors_turn_away(bool away)
{
    set_lock(door, F_OFD_SETLKW, away ? F_WRLCK : F_UNLCK, SIGN, 1);
}

bool mai_visitors_waiting(void)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = DOORBELL, .l_len = 1};
    return fcntl(door, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

static void enter(int visit, uintptr_t at, size_t bytes)
{
    if (set_lock(visit, F_OFD_SETLK, F_RDLCK, at, bytes) == 0)
        return;
    set_lock(visit, F_OFD_SETLK, F_RDLCK, DOORBELL, 1);
    set_lock(visit, F_OFD_SETLKW, F_RDLCK, at, bytes);
}

int mai_visit_begin(int pid, uintptr_t low, uintptr_t high)
{
    char path[sizeof "/proc/-2147483648/comm"];
    snprintf(path, sizeof path, "/proc/%d/comm", pid);
    int visit = open(path, O_RDONLY | O_CLOEXEC);
    if (visit >= 0) {
        enter(visit, SIGN, 1);
        enter(visit, low, high - low);
    }
    return visit;
}

void mai_visit_end(int visit)
{
    int saved = errno;
    if (visit >= 0) {
        set_lock(visit, F_OFD_SETLK, F_UNLCK, 0, 0); /* a forked child may have it open too */
        mai_close(visit);
    }
    errno = saved;
}
