#include "phase.h"

#include "../../../runtime/include/mai.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <time.h>

#define BLOCK_BYTES 512

static double started;
static struct rusage before;
static size_t wasted_before;

/* What the predictor has fetched that was not seen to be used; 0 without MAI. */
static size_t wasted_bytes(void)
{
    MaiStats stats = {0};
    __typeof__(&mai_get_stats_sized) get = (__typeof__(&mai_get_stats_sized))(uintptr_t)dlsym(
        dlopen(NULL, RTLD_LAZY), "mai_get_stats_sized");
    if (get)
        get(&stats, sizeof stats);
    return stats.policy_prefetch_bytes - stats.policy_prefetch_useful_bytes;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

workload read_workload(int argc, char **argv)
{
    if (argc != 3) {
        fprintf(stderr, "usage: %s MIB SWEEPS\n", argv[0]);
        exit(2);
    }
    return (workload){strtoul(argv[1], NULL, 10) << 20, (int)strtol(argv[2], NULL, 10)};
}

void start_phase(void)
{
    getrusage(RUSAGE_SELF, &before);
    wasted_before = wasted_bytes();
    started = now();
}

void end_phase(workload work, double reads, double writes)
{
    double seconds = now() - started;
    struct rusage after;
    getrusage(RUSAGE_SELF, &after);
    fprintf(stderr, "seconds %.6f\nread_bytes %ld\nwritten_bytes %ld\n", seconds,
            (after.ru_inblock - before.ru_inblock) * BLOCK_BYTES,
            (after.ru_oublock - before.ru_oublock) * BLOCK_BYTES);
    size_t wasted = wasted_bytes();
    fprintf(stderr, "wasted_bytes %zu\n", wasted > wasted_before ? wasted - wasted_before : 0);
    fprintf(stderr, "least_reads %.4f\nleast_writes %.4f\n", reads * work.sweeps,
            writes * work.sweeps);
}

void end_phase_of(int sweeps)
{
    end_phase((workload){.sweeps = sweeps}, 0, 0);
}
