/*
 * relay NAME NAME MS PERCENT: makes two network devices, and carries packets between them with that
 * delay and loss. Many kernels lack netem. It prints a line once the devices exist.
 */
#include "check.h"

#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <linux/virtio_net.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#define QUEUE 1024
#define SECOND 1000000000

typedef struct packet {
    int64_t due;
    ssize_t bytes;
    int to;
    char data[sizeof(struct virtio_net_hdr) + UINT16_MAX];
} packet;

static packet queue[QUEUE];

static int64_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

/* The device passes runs of segments whole, or the relay would be the slowest part of the link. */
static int make_device(const char *name)
{
    struct ifreq request = {.ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR};
    int fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK);
    snprintf(request.ifr_name, sizeof request.ifr_name, "%s", name);
    REQUIRE(fd >= 0 && ioctl(fd, TUNSETIFF, &request) == 0);
    REQUIRE(ioctl(fd, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4) == 0);
    return fd;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 5);
    struct pollfd ends[] = {{make_device(argv[1]), POLLIN, 0}, {make_device(argv[2]), POLLIN, 0}};
    int64_t delay = (int64_t)(strtod(argv[3], NULL) * SECOND / 1000);
    uint64_t losses_per_million = (uint64_t)(strtod(argv[4], NULL) * 10000);
    uint64_t seed = 1;
    puts("ready");
    fflush(stdout);
    for (size_t first = 0, end = 0;;) {
        for (packet *next; first < end && (next = &queue[first % QUEUE])->due <= now(); first++)
            (void)!write(next->to, next->data, (size_t)next->bytes);
        int64_t rest = first < end ? queue[first % QUEUE].due - now() : SECOND - 1;
        struct timespec timeout = {0, rest < 0 ? 0 : rest % SECOND};
        ppoll(ends, end - first + 2 <= QUEUE ? 2 : 0, &timeout, NULL);
        for (int i = 0; i < 2 && end - first < QUEUE; i++) {
            packet *last = &queue[end % QUEUE];
            last->bytes = read(ends[i].fd, last->data, sizeof last->data);
            last->to = ends[1 - i].fd;
            last->due = now() + delay;
            end += last->bytes > 0 && random_below(&seed, 1000000) >= losses_per_million;
        }
    }
}
