/* What the tests of soft memory share. */
#ifndef TEST_SOFT_MEMORY_H
#define TEST_SOFT_MEMORY_H

#include "check.h"

#include <errno.h>
#include <mai_soft.h>
#include <string.h>
#include <time.h>

static inline double now_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

/* Waits, or works, until a condition holds. */
#define EVENTUALLY(condition, work)                                                                \
    for (double since = now_seconds(); !(condition); (work))                                       \
    REQUIRE(now_seconds() < since + 60)

/* Values of `size` that hold what fill gives for their index plus 1. */
typedef struct value_source {
    size_t size;
    double seconds; /* that a rebuild spins for */
    size_t rebuilds;
    int failure;
} value_source;

static inline void spin(double seconds)
{
    for (double end = seconds > 0 ? now_seconds() + seconds : 0; end > 0 && now_seconds() < end;)
        continue;
}

static inline int rebuild_value(void *context, size_t index, void *out)
{
    value_source *it = (value_source *)context;
    it->rebuilds++;
    fill(out, it->size, index + 1);
    spin(it->seconds);
    return it->failure;
}

/* Reads and checks a value, and returns whether it was cached. */
static inline int read_value(mai_soft_array *array, value_source *of, size_t index)
{
    static uint64_t value[MIB];
    size_t before = of->rebuilds;
    REQUIRE(mai_soft_array_read(array, index, value) == 0 && holds(value, of->size, index + 1));
    return of->rebuilds == before;
}

static inline mai_soft_stats soft_stats(void)
{
    mai_soft_stats stats;
    REQUIRE(mai_soft_get_stats(&stats, sizeof stats) == 0);
    return stats;
}

#endif
