/*
 * The buffer of a request is pinned when the request is submitted, and unpinned when the program
 * collects its result. A table of the requests in flight remembers the buffers. A buffer that finds
 * no room there, and the buffers of a vectored request, get a long-term pin instead.
 */
#include "interpose/async.h"

#include "interpose/buffers.h"
#include "interpose/next.h"

#include <aio.h>

#define MAX_IN_FLIGHT 1024

/* The table has no lock, because requests are often completed in signal handlers. */
static struct transfer {
    _Atomic(const void *) request;
    const void *buffer;
    size_t bytes;
} in_flight[MAX_IN_FLIGHT];
static atomic_size_t in_flight_count;

static void end_request(const void *request)
{
    for (size_t i = 0; in_flight_count > 0 && i < MAX_IN_FLIGHT; i++) {
        if (in_flight[i].request != request)
            continue;
        mai_buffer_of(MAI_BUFFER_UNPIN, in_flight[i].buffer, in_flight[i].bytes);
        in_flight[i].request = NULL;
        in_flight_count--;
        return;
    }
}

static void begin_request(const void *request, const void *buffer, size_t bytes)
{
    /*
     * The request itself is written too, by the kernel or by a glibc thread that blocks all
     * signals.
     */
    mai_buffer_of(MAI_BUFFER_LONG_PIN, request, sizeof(struct aiocb));
    end_request(request); /* the request may be reused without its result having been collected */
    if (!mai_map_find((uintptr_t)buffer))
        return;
    for (size_t i = 0; i < MAX_IN_FLIGHT; i++) {
        const void *vacant = NULL;
        if (!atomic_compare_exchange_strong(&in_flight[i].request, &vacant, request))
            continue;
        in_flight[i].buffer = buffer;
        in_flight[i].bytes = bytes;
        in_flight_count++;
        mai_buffer_of(MAI_BUFFER_PIN, buffer, bytes);
        return;
    }
    mai_buffer_of(MAI_BUFFER_LONG_PIN, buffer, bytes);
}

void mai_async_submitting(struct iocb *const *requests, long count)
{
    for (long i = 0; requests && i < count; i++) {
        const struct iocb *request = requests[i];
        if (!request)
            return;
        const void *buffer = (const void *)(uintptr_t)request->aio_buf;
        unsigned command = request->aio_lio_opcode;
        if (command == IOCB_CMD_PREAD || command == IOCB_CMD_PWRITE)
            begin_request(request, buffer, request->aio_nbytes);
        else if (command == IOCB_CMD_PREADV || command == IOCB_CMD_PWRITEV)
            mai_vector_of(MAI_BUFFER_LONG_PIN, buffer, request->aio_nbytes);
    }
}

void mai_async_refused(struct iocb *const *requests, long count)
{
    for (long i = 0; requests && i < count && requests[i]; i++)
        end_request(requests[i]);
}

void mai_async_completed(const struct io_event *events, long count)
{
    for (long i = 0; i < count; i++)
        end_request((const void *)(uintptr_t)events[i].obj);
}

/* POSIX AIO. glibc serves it with threads whose system calls bypass our wrappers. */
#define POSIX_AIO(size)                                                                            \
    START(aio_read##size, struct aiocb##size)                                                      \
    START(aio_write##size, struct aiocb##size)                                                     \
                                                                                                   \
    MAI_DECLARE_NEXT(lio_listio##size);                                                            \
    MAI_EXPORT int lio_listio##size(int mode, struct aiocb##size *const list[], int count,         \
                                    struct sigevent *event)                                        \
    {                                                                                              \
        for (int i = 0; i < count; i++) {                                                          \
            if (list[i] && list[i]->aio_lio_opcode != LIO_NOP)                                     \
                begin_request(list[i], (const void *)list[i]->aio_buf, list[i]->aio_nbytes);       \
        }                                                                                          \
        return MAI_NEXT(lio_listio##size)(mode, list, count, event);                               \
    }                                                                                              \
                                                                                                   \
    MAI_DECLARE_NEXT(aio_return##size);                                                            \
    MAI_EXPORT ssize_t aio_return##size(struct aiocb##size *request)                               \
    {                                                                                              \
        end_request(request);                                                                      \
        return MAI_NEXT(aio_return##size)(request);                                                \
    }

#define START(name, type)                                                                          \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT int name(__typeof__(type) *request)                                                 \
    {                                                                                              \
        begin_request(request, (const void *)request->aio_buf, request->aio_nbytes);               \
        int result = MAI_NEXT(name)(request);                                                      \
        if (result != 0)                                                                           \
            end_request(request);                                                                  \
        return result;                                                                             \
    }

POSIX_AIO()
POSIX_AIO(64)
