#include "interpose/async.h"

#include "interpose/buffers.h"
#include "interpose/next.h"

#include <aio.h>

#define MAX_IN_FLIGHT 1024

/* Without a lock, because requests are often completed in signal handlers. */
static struct flight {
    _Atomic(const void *) request;
    const void *buffer;
    size_t bytes;
} flights[MAX_IN_FLIGHT];
static atomic_size_t flight_count;

static void land(const void *request)
{
    for (size_t i = 0; flight_count > 0 && i < MAX_IN_FLIGHT; i++) {
        if (flights[i].request != request)
            continue;
        mai_buffer_of(MAI_BUFFER_UNPIN, flights[i].buffer, flights[i].bytes);
        flights[i].request = NULL;
        flight_count--;
        return;
    }
}

static void take_off(const void *request, const void *buffer, size_t bytes)
{
    /* The kernel, or a thread of glibc that blocks every signal, writes the request too. */
    mai_buffer_of(MAI_BUFFER_FIX, request, sizeof(struct aiocb));
    land(request); /* it is being used again, though its result was never asked for */
    if (!mai_map_find((uintptr_t)buffer))
        return;
    for (size_t i = 0; i < MAX_IN_FLIGHT; i++) {
        const void *vacant = NULL;
        if (!atomic_compare_exchange_strong(&flights[i].request, &vacant, request))
            continue;
        flights[i].buffer = buffer;
        flights[i].bytes = bytes;
        flight_count++;
        mai_buffer_of(MAI_BUFFER_PIN, buffer, bytes);
        return;
    }
    mai_buffer_of(MAI_BUFFER_FIX, buffer, bytes);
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
            take_off(request, buffer, request->aio_nbytes);
        else if (command == IOCB_CMD_PREADV || command == IOCB_CMD_PWRITEV)
            mai_vector_of(MAI_BUFFER_FIX, buffer, request->aio_nbytes);
    }
}

void mai_async_refused(struct iocb *const *requests, long count)
{
    for (long i = 0; requests && i < count && requests[i]; i++)
        land(requests[i]);
}

void mai_async_completed(const struct io_event *events, long count)
{
    for (long i = 0; i < count; i++)
        land((const void *)(uintptr_t)events[i].obj);
}

/* POSIX's interface, which glibc serves with threads that call the kernel unseen. */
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
                take_off(list[i], (const void *)list[i]->aio_buf, list[i]->aio_nbytes);            \
        }                                                                                          \
        return MAI_NEXT(lio_listio##size)(mode, list, count, event);                               \
    }                                                                                              \
                                                                                                   \
    MAI_DECLARE_NEXT(aio_return##size);                                                            \
    MAI_EXPORT ssize_t aio_return##size(struct aiocb##size *request)                               \
    {                                                                                              \
        land(request);                                                                             \
        return MAI_NEXT(aio_return##size)(request);                                                \
    }

#define START(name, type)                                                                          \
    MAI_DECLARE_NEXT(name);                                                                        \
    MAI_EXPORT int name(__typeof__(type) *request)                                                 \
    {                                                                                              \
        take_off(request, (const void *)request->aio_buf, request->aio_nbytes);                    \
        int result = MAI_NEXT(name)(request);                                                      \
        if (result != 0)                                                                           \
            land(request);                                                                         \
        return result;                                                                             \
    }

POSIX_AIO()
POSIX_AIO(64)
