/* The entry points through which compiled loops and large copies announce their accesses. */
#include "cache/prefetch/loop_stack.h"
#include "check/check.h"
#include "check/proofs.h"
#include "heap/announce.h"
#include "observe/recorder.h"
#include "os/peek.h"

#include <string.h>

/* A copy or a fill counts as a loop over elements of this size. */
#define ELEMENT_BYTES 16

static inline bool worth_announcing(uint64_t trips)
{
    return trips >= __atomic_load_n(&__mai_min_trips, __ATOMIC_RELAXED);
}

static uint64_t begin(const void *key, mai_announcement *loop)
{
    return mai_checking ? mai_check_begin(key, loop) : mai_announce(key, loop);
}

static uint64_t step(const void *key, uint64_t trip)
{
    return mai_checking ? mai_check_step(key, trip) : mai_loop_step(key, trip);
}

/* A "walk" is one run of an announced loop. */
MAI_EXPORT uint64_t __mai_walk(const void *key, uint64_t trips, const char *shape, ...)
{
    mai_announcement loop;
    va_list arguments;
    va_start(arguments, shape);
    mai_announcement_read(&loop, trips, shape, arguments);
    va_end(arguments);
    loop.code = __builtin_return_address(0);
    return begin(key, &loop);
}

MAI_EXPORT uint64_t __mai_observe(const void *key, uint64_t trips, const mai_place *place,
                                  int32_t *skip, const char *shape, ...)
{
    mai_announcement loop;
    va_list arguments;
    va_start(arguments, shape);
    mai_announcement_read(&loop, trips, shape, arguments);
    va_end(arguments);
    loop.code = __builtin_return_address(0);
    mai_record_loop(key, place, skip, &loop);
    mai_stalls mark = mai_record_mark();
    uint64_t stop = worth_announcing(MAI_NEVER - 1) ? begin(key, &loop) : MAI_NEVER;
    mai_record_work(key, mark);
    /* The recorder needs a report at the loop's end even if the cache does not. */
    return mai_min(stop, trips);
}

MAI_EXPORT uint64_t __mai_step(const void *key, uint64_t iteration)
{
    if (!mai_recording)
        return step(key, iteration);
    mai_stalls mark = mai_record_mark();
    uint64_t stop = step(key, iteration);
    mai_record_work(key, mark);
    if (stop == MAI_NEVER)
        mai_record_loop_end(key);
    return stop;
}

MAI_EXPORT uint64_t __mai_peek(const void *address, uint64_t bytes)
{
    uint64_t value;
    mai_peek((uintptr_t)address, bytes, &value);
    return value;
}

/* Runs a copy as an announced loop, a strip at a time. If `from` is NULL, it fills with `value`. */
__attribute__((noinline)) static void *stream(char *to, const char *from, int value, size_t bytes)
{
    /* An overlapping move must not overwrite bytes that it has yet to read. */
    bool backward = from && (uintptr_t)to - (uintptr_t)from < bytes;
    mai_loop_access access = {.span = 1, .bytes = 1, .stride = backward ? -1 : 1};
    size_t start = backward ? bytes - 1 : 0;

    mai_announcement loop;
    loop.code = __builtin_return_address(0);
    loop.trips = bytes;
    loop.nested = false;
    loop.indirect_count = 0;
    loop.count = from ? 2 : 1;
    loop.accesses[0] = loop.accesses[1] = access;
    loop.accesses[0].use = MAI_USE_OVERWRITE;
    loop.accesses[0].first = (uintptr_t)to + start;
    loop.accesses[1].first = (uintptr_t)from + start;

    size_t done = 0;
    for (uint64_t stop = begin(&loop, &loop); done < bytes;) {
        size_t part = mai_min(stop, bytes) - done;
        size_t offset = backward ? bytes - done - part : done;
        if (from)
            memmove(to + offset, from + offset, part);
        else
            memset(to + offset, value, part);
        done += part;
        if (stop != MAI_NEVER)
            stop = step(&loop, done);
    }
    return to;
}

MAI_EXPORT void *__mai_memcpy(void *to, const void *from, size_t bytes)
{
    return worth_announcing(bytes / ELEMENT_BYTES) ? stream(to, from, 0, bytes)
                                                   : memcpy(to, from, bytes);
}

MAI_EXPORT void *__mai_memmove(void *to, const void *from, size_t bytes)
{
    return worth_announcing(bytes / ELEMENT_BYTES) ? stream(to, from, 0, bytes)
                                                   : memmove(to, from, bytes);
}

MAI_EXPORT void *__mai_memset(void *to, int value, size_t bytes)
{
    return worth_announcing(bytes / ELEMENT_BYTES) ? stream(to, NULL, value, bytes)
                                                   : memset(to, value, bytes);
}

/* The linker's --wrap option turns the calls in a static library into calls of these. */
MAI_EXPORT __typeof__(memcpy) __wrap_memcpy __attribute__((alias("__mai_memcpy")));
MAI_EXPORT __typeof__(memmove) __wrap_memmove __attribute__((alias("__mai_memmove")));
