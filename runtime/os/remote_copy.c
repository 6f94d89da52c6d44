#include "os/remote_copy.h"

#include "os/descriptor.h"
#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

/* No memory has this address. A visitor locks it to say that it is waiting. */
#define DOORBELL 0
/* Nor this, which the host locks to turn all away. */
#define SIGN 1
/* Nor this, which it locks if it takes wishes. */
#define LETTERBOX 2
/* A wish is a lock on an address plus the first of these, and its refusal one plus the second. */
#define WISHES ((uintptr_t)1 << 60)
#define REFUSALS (2 * WISHES)
#define WISH_TIME (200 * MAI_MICROSECOND)

static int door = -1;

static int set_lock(int fd, int command, short type, uintptr_t at, size_t bytes)
{
    struct flock lock = {.l_type = type, .l_start = (off_t)at, .l_len = (off_t)bytes};
    int result;
    while ((result = fcntl(fd, command, &lock)) != 0 && errno == EINTR)
        continue;
    return result;
}

void mai_remote_copies_start(void)
{
    mai_descriptor_close(&door);
    door = open("/proc/self/comm", O_WRONLY | O_CLOEXEC);
    mai_descriptor_keep(&door);
}

void mai_remote_copies_block(const void *at, size_t bytes)
{
    set_lock(door, F_OFD_SETLKW, F_WRLCK, mai_max((uintptr_t)at, LETTERBOX + 1), bytes);
}

void mai_remote_copies_unblock(const void *at, size_t bytes)
{
    set_lock(door, F_OFD_SETLK, F_UNLCK, mai_max((uintptr_t)at, LETTERBOX + 1), bytes);
}

void mai_remote_copies_block_all(bool away)
{
    set_lock(door, F_OFD_SETLKW, away ? F_WRLCK : F_UNLCK, SIGN, 1);
}

/* Somebody else's lock in a range. Its length is 0 if there is none. */
static struct flock find_lock(int fd, uintptr_t at, size_t bytes)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = (off_t)at, .l_len = (off_t)bytes};
    bool found = bytes > 0 && fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    return found ? lock : (struct flock){0};
}

bool mai_remote_copies_waiting(void)
{
    return find_lock(door, DOORBELL, 1).l_len > 0;
}

void mai_load_requests_accept(void)
{
    set_lock(door, F_OFD_SETLK, F_WRLCK, LETTERBOX, 1);
}

/* The kernel names any one lock, so this narrows the range until that is the lowest. */
static uintptr_t next_wish(uintptr_t from)
{
    uintptr_t lowest = REFUSALS;
    for (struct flock wish; (wish = find_lock(door, from, mai_less(lowest, from))).l_len == 1;)
        lowest = (uintptr_t)wish.l_start;
    return lowest;
}

bool mai_load_requests_poll(bool (*grant)(uintptr_t address))
{
    static bool refused;
    if (refused)
        set_lock(door, F_OFD_SETLK, F_UNLCK, REFUSALS, WISHES);
    refused = false;
    bool any = false;
    for (uintptr_t wish = next_wish(WISHES); wish < REFUSALS; wish = next_wish(wish + 1)) {
        any = true;
        if (!grant(wish - WISHES))
            refused |= set_lock(door, F_OFD_SETLK, F_WRLCK, wish - WISHES + REFUSALS, 1) == 0;
    }
    return any;
}

static int open_door_of(int pid)
{
    char path[sizeof "/proc/-2147483648/comm"];
    snprintf(path, sizeof path, "/proc/%d/comm", pid);
    return open(path, O_RDONLY | O_CLOEXEC);
}

static void enter(int visit, uintptr_t at, size_t bytes)
{
    if (set_lock(visit, F_OFD_SETLK, F_RDLCK, at, bytes) == 0)
        return;
    set_lock(visit, F_OFD_SETLK, F_RDLCK, DOORBELL, 1);
    set_lock(visit, F_OFD_SETLKW, F_RDLCK, at, bytes);
}

int mai_remote_copy_begin(int pid, uintptr_t low, uintptr_t high)
{
    int visit = open_door_of(pid);
    if (visit >= 0) {
        enter(visit, SIGN, 1);
        enter(visit, low, high - low);
    }
    return visit;
}

void mai_remote_copy_end(int visit)
{
    int saved = errno;
    if (visit >= 0) {
        set_lock(visit, F_OFD_SETLK, F_UNLCK, 0, 0); /* a forked child may have it open too */
        mai_close(visit);
    }
    errno = saved;
}

mai_load_request_answer mai_load_request_send(int pid, uintptr_t address)
{
    int saved = errno;
    int visit = address < WISHES ? open_door_of(pid) : -1;
    mai_load_request_answer answer = MAI_LOAD_REQUEST_UNSUPPORTED;
    if (visit >= 0 && find_lock(visit, LETTERBOX, 1).l_len > 0) {
        set_lock(visit, F_OFD_SETLK, F_RDLCK, WISHES + address, 1);
        mai_sleep(WISH_TIME);
        answer = find_lock(visit, REFUSALS + address, 1).l_len > 0 ? MAI_LOAD_REQUEST_REFUSED
                                                                   : MAI_LOAD_REQUEST_PENDING;
    }
    mai_remote_copy_end(visit);
    errno = saved;
    return answer;
}
