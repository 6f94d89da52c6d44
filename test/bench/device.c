/*
 * device DIRECTORY MIB: the O_DIRECT bandwidth of a disk, in bytes a second, for sweeps over a file
 * of that size in 2 MiB requests on huge pages. Reports the best of several queue depths, and
 * the random reads of a page that it serves in a second at depth 64.
 */
#include "os/base.h"

#include <fcntl.h>
#include <liburing.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>

#define REQUEST (2 * MAI_MIB)
#define MAX_DEPTH 32
#define PAGE (4 * MAI_KIB)
#define PAGE_DEPTH 64
#define PAGE_READS 100000

static struct io_uring ring;
static char *buffers;
static int file;

static void require(bool condition, const char *what)
{
    if (!condition) {
        fprintf(stderr, "device: cannot %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static void submit(bool write, size_t index)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(&ring);
    io_uring_prep_rw(write ? IORING_OP_WRITE : IORING_OP_READ, entry, file,
                     buffers + index % MAX_DEPTH * REQUEST, REQUEST, index * REQUEST);
    require(io_uring_submit(&ring) == 1, "submit a request");
}

static double sweep(bool write, size_t requests, size_t depth)
{
    double start = now();
    for (size_t submitted = 0, done = 0; done < requests; done++) {
        while (submitted < requests && submitted - done < depth)
            submit(write, submitted++);
        struct io_uring_cqe *entry;
        require(io_uring_wait_cqe(&ring, &entry) == 0 && entry->res == REQUEST, "transfer");
        io_uring_cqe_seen(&ring, entry);
    }
    return (double)(requests * REQUEST) / (now() - start);
}

static double best(bool write, size_t requests)
{
    double fastest = 0;
    for (size_t depth = MAX_DEPTH / 4; depth <= MAX_DEPTH; depth *= 2) {
        double speed = sweep(write, requests, depth);
        fastest = speed > fastest ? speed : fastest;
    }
    return fastest;
}

/* All that have finished are replaced in one call, which is what the device likes best. */
static double read_pages(size_t pages)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    double start = now();
    for (size_t submitted = 0, done = 0; done < PAGE_READS;) {
        for (; submitted < PAGE_READS && submitted - done < PAGE_DEPTH; submitted++)
            io_uring_prep_read(io_uring_get_sqe(&ring), file,
                               buffers + submitted % PAGE_DEPTH * PAGE, PAGE,
                               (submitted * golden_ratio >> 32) % pages * PAGE);
        require(io_uring_submit_and_wait(&ring, 1) >= 0, "submit requests");
        for (struct io_uring_cqe *entry; io_uring_peek_cqe(&ring, &entry) == 0; done++) {
            require(entry->res == PAGE, "read a page");
            io_uring_cqe_seen(&ring, entry);
        }
    }
    return PAGE_READS / (now() - start);
}

int main(int argc, char **argv)
{
    require(argc == 3, "run without DIRECTORY and MIB");
    size_t requests = strtoul(argv[2], NULL, 10) * MAI_MIB / REQUEST;
    file = open(argv[1], O_TMPFILE | O_RDWR | O_DIRECT, S_IRUSR | S_IWUSR);
    require(file >= 0 && posix_fallocate(file, 0, (off_t)(requests * REQUEST)) == 0,
            "make a file for direct I/O");
    require(io_uring_queue_init(PAGE_DEPTH, &ring, 0) == 0, "use io_uring");
    buffers = aligned_alloc(REQUEST, MAX_DEPTH * REQUEST);
    require(buffers != NULL, "allocate buffers");
    madvise(buffers, MAX_DEPTH * REQUEST, MADV_HUGEPAGE);
    memset(buffers, 'x', MAX_DEPTH * REQUEST);

    sweep(true, requests, MAX_DEPTH); /* the first writes also allocate */
    printf("write_speed %.0f\n", best(true, requests));
    printf("read_speed %.0f\n", best(false, requests));
    printf("page_reads_per_second %.0f\n", read_pages(requests * REQUEST / PAGE));
}
