#include "pager/tracker.h"

#include "os/descriptor.h"
#include "os/pagemap.h"
#include "os/raw.h"
#include "os/sys.h"
#include "os/userfaultfd.h"
#include "pager/barrier.h"

#include <errno.h>
#include <fcntl.h>

/* Registrations outlast our descriptor until a child that has a copy closes it or calls exec. */
#define CHILD_PATIENCE (100 * MAI_MILLISECOND)

/* Keeps the descriptors open while they are used. Its holder takes no signals and no other lock. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int uffd = -1, pagemap = -1;
static atomic_bool works;
static _Atomic uint64_t gave_way_at; /* or 0 */

static bool control(unsigned long request, void *argument)
{
    pthread_mutex_lock(&lock);
    bool done = uffd >= 0 && syscall(SYS_ioctl, uffd, request, argument) == 0;
    pthread_mutex_unlock(&lock);
    return done;
}

static void track(void *at, size_t bytes)
{
    struct uffdio_range range = {(uintptr_t)at, bytes};
    struct uffdio_register registration = {.range = range, .mode = UFFDIO_REGISTER_MODE_WP};
    struct uffdio_writeprotect protection = {.range = range, .mode = UFFDIO_WRITEPROTECT_MODE_WP};
    if (control(UFFDIO_REGISTER, &registration))
        control(UFFDIO_WRITEPROTECT, &protection);
}

bool mai_tracker_is_unwritten(void *at, size_t bytes)
{
    pthread_mutex_lock(&lock);
    bool unwritten = pagemap >= 0 && mai_pagemap_is_unwritten(pagemap, at, bytes);
    pthread_mutex_unlock(&lock);
    return unwritten;
}

static bool notices_a_write(void)
{
    size_t bytes = mai_page_bytes();
    char *page = mai_map_pages(bytes);
    if (!page)
        return false;
    *(volatile char *)page = 1;
    track(page, bytes);
    bool notices = mai_tracker_is_unwritten(page, bytes);
    *(volatile char *)page = 2;
    notices = notices && !mai_tracker_is_unwritten(page, bytes);
    mai_munmap(page, bytes);
    return notices;
}

static void stop(void)
{
    pthread_mutex_lock(&lock);
    works = false;
    mai_descriptor_close(&uffd);
    mai_descriptor_close(&pagemap);
    pthread_mutex_unlock(&lock);
}

void mai_tracker_leave(void)
{
    lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    stop();
}

bool mai_tracker_start(void)
{
    if (gave_way_at != 0)
        return false;
    uffd = (int)syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK | UFFD_USER_MODE_ONLY);
    mai_descriptor_keep(&uffd);
    pagemap = open("/proc/thread-self/pagemap", O_RDONLY | O_CLOEXEC);
    mai_descriptor_keep(&pagemap);
    struct uffdio_api api = {.api = UFFD_API,
                             .features = UFFD_FEATURE_WP_ASYNC | UFFD_FEATURE_WP_UNPOPULATED};
    works = control(UFFDIO_API, &api) && notices_a_write();
    if (!works)
        stop();
    return works;
}

bool mai_tracker_works(void)
{
    return works;
}

/* mremap drops a registration, so the frame arrives read-only and is registered where it lands. */
int mai_tracker_put_frame(void *at, size_t bytes, void *frame)
{
    int error = mai_write_protect(frame, bytes);
    if (error == 0)
        error = mai_put_frame(at, bytes, frame);
    if (error != 0)
        return error;
    track(at, bytes);
    return mai_unprotect(at, bytes);
}

void mai_tracker_forget(void *at, size_t bytes)
{
    struct uffdio_range range = {(uintptr_t)at, bytes};
    control(UFFDIO_UNREGISTER, &range);
}

bool mai_tracker_give_way(unsigned attempt)
{
    if (works) {
        int saved = errno;
        uint64_t signals = mai_block_signals();
        gave_way_at = mai_now();
        stop();
        mai_restore_signals(signals);
        errno = saved;
    }
    if (gave_way_at == 0 || (attempt > 0 && mai_now() - gave_way_at > CHILD_PATIENCE))
        return false;
    mai_sleep(attempt > 0 ? MAI_MILLISECOND : 0);
    return true;
}
