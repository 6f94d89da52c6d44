/*
 * Measures what a cold byte costs a loop on this disk and this processor. It does that by running
 * as a program under MAI. It prints the fields of `speeds` (forecast.h) in order.
 */
#include "include/mai.h"
#include "include/mai_abi.h"
#include "os/base.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

#define BYTES (512 * MAI_MIB)
#define PAGE (4 * MAI_KIB)
#define SWEEPS 3
#define RANDOM_READS 500

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / MAI_SECOND;
}

static size_t transferred(char use)
{
    MaiStats stats;
    mai_get_stats_sized(&stats, sizeof stats);
    return use == MAI_SHAPE_READ ? stats.policy_migration_read_bytes
                                 : stats.policy_migration_write_bytes;
}

/*
 * Accesses one byte of each page, which is enough to make the page differ from its stored copy. It
 * announces the loop as the pass would: __mai_walk starts a loop run.
 */
static void sweep(volatile char *data, char use)
{
    static char turn;
    const char shape[] = {use, '\0'};
    turn++;
    uint64_t stop = __mai_walk(shape, BYTES / PAGE, shape, data, PAGE, PAGE);
    for (uint64_t page = 0; page < BYTES / PAGE; page++) {
        if (page == stop)
            stop = __mai_step(shape, page);
        if (use == MAI_SHAPE_READ)
            (void)data[page * PAGE];
        else
            data[page * PAGE] = turn;
    }
    __mai_step(shape, MAI_NEVER);
}

static double seconds_per_byte(char *data, char use)
{
    sweep(data, use);
    size_t before = transferred(use);
    double start = now();
    for (int i = 0; i < SWEEPS; i++)
        sweep(data, use);
    return (now() - start) / (double)(transferred(use) - before);
}

static double seconds_per_fault(char *data)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    mai_reclaim_all();
    madvise(data, BYTES, MADV_RANDOM);
    double start = now();
    for (uint64_t i = 0; i < RANDOM_READS; i++)
        (void)((volatile char *)data)[(i * golden_ratio >> 32) % BYTES];
    return (now() - start) / RANDOM_READS;
}

int main(void)
{
    char *data = malloc(BYTES);
    if (!data)
        return EXIT_FAILURE;
    double overwrite = seconds_per_byte(data, MAI_SHAPE_OVERWRITE);
    double update = seconds_per_byte(data, MAI_SHAPE_WRITE);
    double read = seconds_per_byte(data, MAI_SHAPE_READ);
    double fault = seconds_per_fault(data);
    double start = now();
    free(data);
    printf("%g %g %g %g %g\n", read, update, overwrite, (now() - start) / BYTES, fault);
}
