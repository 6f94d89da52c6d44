#include "store/doorbell.h"

#include "os/descriptor.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

static int doorbell = -1;
static pid_t owner;

int mai_doorbell_open(void)
{
    if (owner == getpid())
        return 0;
    mai_descriptor_close(&doorbell);
    doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (doorbell < 0)
        return -errno;
    mai_descriptor_keep(&doorbell);
    owner = getpid();
    return 0;
}

int mai_doorbell(void)
{
    return doorbell;
}

void mai_doorbell_ring(void)
{
    eventfd_write(doorbell, 1);
}

void mai_doorbell_wait(uint64_t nanoseconds)
{
    struct pollfd rung = {.fd = doorbell, .events = POLLIN};
    eventfd_t rings;
    if (poll(&rung, 1, (int)(nanoseconds / MAI_MILLISECOND) + 1) > 0)
        eventfd_read(rung.fd, &rings);
}
