// A monitor like libfabric's, which watches registered pages with userfaultfd, is notified when
// they are evicted or freed. The kernel blocks each such call until the monitor has read the event,
// so MAI must not be holding its lock then.
// REQUIRES: userfaultfd
// RUN: %cc -fno-builtin-free %s -o %t && %tight timeout -s KILL 20 %t
#include "inspect.h"

#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#define BYTES (8 * MIB)
#define SMALL_BYTES 2000
#define SMALL_COUNT 20000

static int monitor;
static atomic_int events;

static void *read_events(void *unused)
{
    for (struct pollfd ready = {monitor, POLLIN, 0}; poll(&ready, 1, -1) == 1;) {
        struct uffd_msg message;
        stats(); /* takes MAI's lock, as a thread that has the monitor's lock may */
        REQUIRE(read(monitor, &message, sizeof message) == sizeof message);
        struct uffdio_range range = {message.arg.remove.start,
                                     message.arg.remove.end - message.arg.remove.start};
        if (message.event == UFFD_EVENT_REMOVE)
            ioctl(monitor, UFFDIO_UNREGISTER, &range);
        events++;
    }
    return unused;
}

static void start_monitor(void)
{
    const int flags = O_CLOEXEC | O_NONBLOCK;
    monitor = (int)syscall(SYS_userfaultfd, flags | UFFD_USER_MODE_ONLY);
    monitor = monitor >= 0 ? monitor : (int)syscall(SYS_userfaultfd, flags);
    struct uffdio_api api = {
        .api = UFFD_API,
        .features = UFFD_FEATURE_EVENT_UNMAP | UFFD_FEATURE_EVENT_REMOVE | UFFD_FEATURE_EVENT_REMAP,
    };
    pthread_t thread;
    REQUIRE(ioctl(monitor, UFFDIO_API, &api) == 0);
    REQUIRE(pthread_create(&thread, NULL, read_events, NULL) == 0);
}

/* The monitor goes on watching after the pages are unpinned. */
static void register_briefly(const char *page)
{
    struct uffdio_register request = {.range = {(uintptr_t)page, PAGE},
                                      .mode = UFFDIO_REGISTER_MODE_MISSING};
    REQUIRE(mlock(page, PAGE) == 0 && ioctl(monitor, UFFDIO_REGISTER, &request) == 0);
    REQUIRE(munlock(page, PAGE) == 0);
}

static void check_arena(void)
{
    static char *volatile blocks[SMALL_COUNT];
    for (size_t i = 0; i < SMALL_COUNT; i++) {
        blocks[i] = malloc(SMALL_BYTES);
        memset(blocks[i], 1, SMALL_BYTES);
    }
    char *chosen = blocks[SMALL_COUNT / 2];
    REQUIRE(mai_reclaim_all() == 0 && is_cold(chosen));
    int before = events;
    register_briefly(chosen - (uintptr_t)chosen % PAGE);
    for (size_t i = 0; i < SMALL_COUNT; i++)
        free(blocks[i]);
    EVENTUALLY(events > before);
}

int main(void)
{
    start_monitor();
    char *block = filled(BYTES, 1);
    register_briefly(block);
    REQUIRE(mai_reclaim_all() == 0 && is_cold(block) && holds(block, BYTES, 1));
    EVENTUALLY(events == 1);
    register_briefly(block);
    free(block);
    EVENTUALLY(events > 1);
    check_arena();
}
