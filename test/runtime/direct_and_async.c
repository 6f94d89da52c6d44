// Direct and asynchronous I/O transfer the right bytes for a buffer that is cold, moving and larger
// than the budget.
// RUN: %cc %s -laio -luring -o %t
// RUN: %tight %t direct && %tight %t posix && %tight %t libaio
// RUN: %if io_uring %{ %tight %t uring && %tight %t raw_uring %}
// RUN: %if hard-cap %{ %capped 40M %t direct %}
#include "churn.h"
#include "inspect.h"

#include <aio.h>
#include <fcntl.h>
#include <libaio.h>
#include <liburing.h>
#include <sys/syscall.h>

#define BYTES (48 * MIB)
#define REQUESTS 16
#define REQUEST_BYTES (BYTES / REQUESTS)

static int fd;
static char *buffer;

static void by_direct(bool out)
{
    REQUIRE((out ? pwrite(fd, buffer, BYTES, 0) : pread(fd, buffer, BYTES, 0)) == BYTES);
}

static void by_posix(bool out)
{
    struct aiocb requests[REQUESTS];
    for (size_t i = 0; i < REQUESTS; i++) {
        requests[i] = (struct aiocb){.aio_fildes = fd,
                                     .aio_buf = buffer + i * REQUEST_BYTES,
                                     .aio_nbytes = REQUEST_BYTES,
                                     .aio_offset = (off_t)(i * REQUEST_BYTES),
                                     .aio_sigevent.sigev_notify = SIGEV_NONE};
        REQUIRE((out ? aio_write : aio_read)(&requests[i]) == 0);
    }
    for (size_t i = 0; i < REQUESTS; i++) {
        const struct aiocb *one = &requests[i];
        REQUIRE(aio_suspend(&one, 1, NULL) == 0 && aio_return(&requests[i]) == REQUEST_BYTES);
    }
}

static void by_libaio(bool out)
{
    io_context_t context = 0;
    struct iocb requests[REQUESTS];
    REQUIRE(io_setup(REQUESTS, &context) == 0);
    for (size_t i = 0; i < REQUESTS; i++) {
        struct iocb *one = &requests[i];
        (out ? io_prep_pwrite : io_prep_pread)(one, fd, buffer + i * REQUEST_BYTES, REQUEST_BYTES,
                                               (long)(i * REQUEST_BYTES));
        REQUIRE(io_submit(context, 1, &one) == 1);
    }
    for (size_t i = 0; i < REQUESTS; i++) {
        struct io_event event;
        REQUIRE(io_getevents(context, 1, 1, &event, NULL) == 1 && event.res == REQUEST_BYTES);
    }
    io_destroy(context);
}

/* With `raw`, the ring is set up and submitted by system calls instead of by liburing. */
static void through_ring(bool out, bool raw)
{
    struct io_uring ring = {0};
    struct io_uring_params parameters = {0};
    int ring_fd = raw ? (int)syscall(SYS_io_uring_setup, REQUESTS, &parameters) : -1;
    REQUIRE((raw ? io_uring_queue_mmap(ring_fd, &parameters, &ring)
                 : io_uring_queue_init(REQUESTS, &ring, 0)) == 0);
    for (unsigned i = 0; i < REQUESTS; i++) {
        io_uring_prep_rw(out ? IORING_OP_WRITE : IORING_OP_READ, io_uring_get_sqe(&ring), fd,
                         buffer + i * REQUEST_BYTES, REQUEST_BYTES, i * REQUEST_BYTES);
        ring.sq.array[i] = i;
    }
    if (raw)
        io_uring_smp_store_release(ring.sq.ktail, REQUESTS);
    REQUIRE((raw ? syscall(SYS_io_uring_enter, ring_fd, REQUESTS, REQUESTS, IORING_ENTER_GETEVENTS,
                           0, 0)
                 : io_uring_submit_and_wait(&ring, REQUESTS)) == REQUESTS);
    for (size_t i = 0; i < REQUESTS; i++)
        REQUIRE(ring.cq.cqes[i].res == REQUEST_BYTES);
}

static void transfer(const char *way, bool out)
{
    if (strcmp(way, "direct") == 0)
        by_direct(out);
    else if (strcmp(way, "posix") == 0)
        by_posix(out);
    else if (strcmp(way, "libaio") == 0)
        by_libaio(out);
    else
        through_ring(out, strcmp(way, "raw_uring") == 0);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2 && posix_memalign((void **)&buffer, PAGE, BYTES) == 0);
    fd = open(getenv("MAI_PATH"), O_TMPFILE | O_RDWR | O_DIRECT, 0600);
    REQUIRE(fd >= 0 && ftruncate(fd, BYTES) == 0);
    churn background;
    start_churn(&background, buffer, BYTES);
    for (uint64_t seed = 1; background.rounds < 3 || seed < 4; seed++) {
        fill(buffer, BYTES, seed);
        transfer(argv[1], true);
        fill(buffer, BYTES, 0);
        transfer(argv[1], false);
        REQUIRE(holds(buffer, BYTES, seed));
    }
    stop_churn(&background);

    /* Requests that MAI knows to be complete do not keep the buffer in memory. */
    REQUIRE(mai_prefetch(buffer, 4 * MIB) == 0 && mai_reclaim_all() == 0);
    REQUIRE(strstr(argv[1], "uring") || is_cold(buffer));
}
