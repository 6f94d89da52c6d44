/* The I/O engine that uses a pool of threads, for systems that refuse io_uring or direct I/O. */
#include "os/memory.h"
#include "os/raw.h"
#include "os/sys.h"
#include "os/thread.h"
#include "store/doorbell.h"
#include "store/engine.h"
#include "store/extent.h"

#include <errno.h>
#include <unistd.h>

#define WORKERS 8

typedef struct outcome {
    mai_transfer *transfer;
    int64_t result;
} outcome;

static struct pool {
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t work;
    mai_link waiting;
    outcome finished[MAI_STORE_DEPTH];
    size_t finished_count;
} pool;

static int64_t transfer_part(const mai_transfer *transfer, size_t done, size_t most)
{
    const mai_disk *disk = &mai_disks[transfer->disk];
    char *memory = transfer->memory + done;
    size_t bytes = mai_min(transfer->bytes - done, most);
    off_t offset = (off_t)(transfer->offset + done);
    ssize_t moved = transfer->write ? mai_pwrite(disk->fd, memory, bytes, offset)
                                    : mai_pread(disk->fd, memory, bytes, offset);
    if (moved < 0)
        return -errno;
    int error =
        disk->direct || moved == 0 ? 0 : mai_extent_uncache(disk->fd, offset, (size_t)moved);
    return error != 0 ? error : moved;
}

/*
 * Returns the most that one worker moves through the page cache at a time. The kernel cannot
 * reclaim pages that are under I/O, so all workers together keep to half of the memory margin.
 */
static size_t most_buffered(void)
{
    size_t each = mai_memory_margin(mai_memory_limit()->hard_bytes) / 2 / WORKERS;
    size_t bytes = mai_page_bytes();
    while (2 * bytes <= each)
        bytes *= 2;
    return bytes;
}

static int64_t attempt(const mai_transfer *transfer)
{
    if (mai_disks[transfer->disk].direct)
        return transfer_part(transfer, transfer->done, SIZE_MAX);
    size_t most = most_buffered();
    for (size_t done = transfer->done;;) {
        int64_t moved = transfer_part(transfer, done, most);
        if (moved == -EINTR || moved == -EAGAIN)
            continue;
        if (moved <= 0)
            return moved;
        done += (size_t)moved;
        if (done == transfer->bytes)
            return (int64_t)(done - transfer->done);
    }
}

static void work(void)
{
    pthread_mutex_lock(&pool.lock);
    for (;;) {
        while (mai_list_empty(&pool.waiting))
            pthread_cond_wait(&pool.work, &pool.lock);
        mai_transfer *transfer = MAI_CONTAINER(pool.waiting.next, mai_transfer, link);
        mai_list_remove(&transfer->link);
        pthread_mutex_unlock(&pool.lock);
        int64_t result = attempt(transfer);
        pthread_mutex_lock(&pool.lock);
        pool.finished[pool.finished_count++] = (outcome){transfer, result};
        mai_doorbell_ring();
    }
}

static int start(void)
{
    pool = (struct pool){
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .work = PTHREAD_COND_INITIALIZER,
        .waiting = MAI_LIST_INIT(pool.waiting),
    };
    /* One worker is enough for correctness, so failures to start the others are ignored. */
    int error = mai_start_thread(work, "mai-io");
    for (int i = 1; error == 0 && i < WORKERS; i++)
        mai_start_thread(work, "mai-io");
    return error;
}

static void submit(mai_transfer *transfer)
{
    pthread_mutex_lock(&pool.lock);
    mai_list_append(&pool.waiting, &transfer->link);
    pthread_mutex_unlock(&pool.lock);
    pthread_cond_signal(&pool.work);
}

static mai_transfer *reap(int64_t *result)
{
    outcome last = {0};
    pthread_mutex_lock(&pool.lock);
    if (pool.finished_count > 0)
        last = pool.finished[--pool.finished_count];
    pthread_mutex_unlock(&pool.lock);
    *result = last.result;
    return last.transfer;
}

const mai_engine mai_thread_engine = {"threads", start, submit, reap};
