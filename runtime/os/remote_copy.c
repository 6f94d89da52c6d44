/*
 * All signalling is by open file description locks on the target's /proc/PID/comm, in which an
 * offset stands for the address of the same value. A copier holds a read lock on the range that it
 * copies, and the target holds a write lock on a range that it moves. Offsets that are the address
 * of no memory carry the other signals.
 */
#include "os/remote_copy.h"

#include "os/descriptor.h"
#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

/* A copier locks this offset to say that it is waiting. */
#define COPIER_WAITING 0
/* The target locks this offset to block all copiers. */
#define ALL_BLOCKED 1
/* The target locks this offset if it accepts load requests. */
#define ACCEPTS_REQUESTS 2
/*
 * A copier requests an address by locking it plus REQUESTS. The target refuses by locking the
 * address plus REFUSALS.
 */
#define REQUESTS ((uintptr_t)1 << 60)
#define REFUSALS (2 * REQUESTS)
#define REQUEST_TIME (200 * MAI_MICROSECOND)

static int lock_file = -1;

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
    mai_descriptor_close(&lock_file);
    lock_file = open("/proc/self/comm", O_WRONLY | O_CLOEXEC);
    mai_descriptor_keep(&lock_file);
}

void mai_remote_copies_block(const void *at, size_t bytes)
{
    set_lock(lock_file, F_OFD_SETLKW, F_WRLCK, mai_max((uintptr_t)at, ACCEPTS_REQUESTS + 1), bytes);
}

void mai_remote_copies_unblock(const void *at, size_t bytes)
{
    set_lock(lock_file, F_OFD_SETLK, F_UNLCK, mai_max((uintptr_t)at, ACCEPTS_REQUESTS + 1), bytes);
}

void mai_remote_copies_block_all(bool blocked)
{
    set_lock(lock_file, F_OFD_SETLKW, blocked ? F_WRLCK : F_UNLCK, ALL_BLOCKED, 1);
}

/* Returns another holder's lock in a range, or a lock of length 0 if there is none. */
static struct flock find_lock(int fd, uintptr_t at, size_t bytes)
{
    struct flock lock = {.l_type = F_WRLCK, .l_start = (off_t)at, .l_len = (off_t)bytes};
    bool found = bytes > 0 && fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
    return found ? lock : (struct flock){0};
}

bool mai_remote_copies_waiting(void)
{
    return find_lock(lock_file, COPIER_WAITING, 1).l_len > 0;
}

void mai_load_requests_accept(void)
{
    set_lock(lock_file, F_OFD_SETLK, F_WRLCK, ACCEPTS_REQUESTS, 1);
}

/* F_OFD_GETLK reports an arbitrary lock, so this narrows the range until it has the lowest one. */
static uintptr_t next_request(uintptr_t from)
{
    uintptr_t lowest = REFUSALS;
    for (struct flock request;
         (request = find_lock(lock_file, from, mai_less(lowest, from))).l_len == 1;)
        lowest = (uintptr_t)request.l_start;
    return lowest;
}

bool mai_load_requests_poll(bool (*load)(uintptr_t address))
{
    static bool refused;
    if (refused)
        set_lock(lock_file, F_OFD_SETLK, F_UNLCK, REFUSALS, REQUESTS);
    refused = false;
    bool any = false;
    for (uintptr_t request = next_request(REQUESTS); request < REFUSALS;
         request = next_request(request + 1)) {
        any = true;
        if (!load(request - REQUESTS))
            refused |=
                set_lock(lock_file, F_OFD_SETLK, F_WRLCK, request - REQUESTS + REFUSALS, 1) == 0;
    }
    return any;
}

static int open_lock_file_of(int pid)
{
    char path[sizeof "/proc/-2147483648/comm"];
    snprintf(path, sizeof path, "/proc/%d/comm", pid);
    return open(path, O_RDONLY | O_CLOEXEC);
}

static void lock_for_copy(int copy_fd, uintptr_t at, size_t bytes)
{
    if (set_lock(copy_fd, F_OFD_SETLK, F_RDLCK, at, bytes) == 0)
        return;
    set_lock(copy_fd, F_OFD_SETLK, F_RDLCK, COPIER_WAITING, 1);
    set_lock(copy_fd, F_OFD_SETLKW, F_RDLCK, at, bytes);
}

int mai_remote_copy_begin(int pid, uintptr_t low, uintptr_t high)
{
    int copy_fd = open_lock_file_of(pid);
    if (copy_fd >= 0) {
        lock_for_copy(copy_fd, ALL_BLOCKED, 1);
        lock_for_copy(copy_fd, low, high - low);
    }
    return copy_fd;
}

void mai_remote_copy_end(int copy_fd)
{
    int saved = errno;
    if (copy_fd >= 0) {
        /* Closing is not enough, because a forked child may have the file open too. */
        set_lock(copy_fd, F_OFD_SETLK, F_UNLCK, 0, 0);
        mai_close(copy_fd);
    }
    errno = saved;
}

mai_load_request_answer mai_load_request_send(int pid, uintptr_t address)
{
    int saved = errno;
    int copy_fd = address < REQUESTS ? open_lock_file_of(pid) : -1;
    mai_load_request_answer answer = MAI_LOAD_REQUEST_UNSUPPORTED;
    if (copy_fd >= 0 && find_lock(copy_fd, ACCEPTS_REQUESTS, 1).l_len > 0) {
        set_lock(copy_fd, F_OFD_SETLK, F_RDLCK, REQUESTS + address, 1);
        mai_sleep(REQUEST_TIME);
        answer = find_lock(copy_fd, REFUSALS + address, 1).l_len > 0 ? MAI_LOAD_REQUEST_REFUSED
                                                                     : MAI_LOAD_REQUEST_PENDING;
    }
    mai_remote_copy_end(copy_fd);
    errno = saved;
    return answer;
}
