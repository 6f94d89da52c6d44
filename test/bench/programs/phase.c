#include "phase.h"

#include "../../../runtime/include/mai.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

#define BLOCK_BYTES 512

static double started, server_before;
static struct rusage before;
static MaiStats stats_before;
static unsigned long long wire_before;

/* All zeros without MAI. */
static MaiStats stats_now(void)
{
    MaiStats stats = {0};
    __typeof__(&mai_get_stats_sized) get = (__typeof__(&mai_get_stats_sized))(uintptr_t)dlsym(
        dlopen(NULL, RTLD_LAZY), "mai_get_stats_sized");
    if (get)
        get(&stats, sizeof stats);
    return stats;
}

/* The bytes that were read ahead and not seen to be used. */
static size_t wasted_bytes(const MaiStats *stats)
{
    return stats->policy_prefetch_bytes - stats->policy_prefetch_useful_bytes;
}

/* Both ways and with all headers, on the link that test/linked has made; or 0. */
static unsigned long long wire_bytes(void)
{
    enum {
        SENT_COLUMN = 8
    };
    unsigned long long bytes = 0;
    char line[256];
    FILE *devices = fopen("/proc/self/net/dev", "r");
    while (devices && fgets(line, sizeof line, devices)) {
        char *rest = strstr(line, "near:");
        rest = rest ? strchr(rest, ':') + 1 : NULL;
        for (int column = 0; rest && column <= SENT_COLUMN; column++) {
            unsigned long long value = strtoull(rest, &rest, 10);
            bytes += column % SENT_COLUMN == 0 ? value : 0;
        }
    }
    if (devices)
        fclose(devices);
    return bytes;
}

/* The processor time that the first server of test/served has used; or 0. */
static double server_seconds(void)
{
    const char *server = getenv("SERVED_PIDS");
    clockid_t clock;
    struct timespec time = {0};
    if (server && clock_getcpuclockid((pid_t)strtol(server, NULL, 10), &clock) == 0)
        clock_gettime(clock, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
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
    stats_before = stats_now();
    wire_before = wire_bytes();
    server_before = server_seconds();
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
    MaiStats stats = stats_now();
    size_t wasted = wasted_bytes(&stats);
    size_t wasted_before = wasted_bytes(&stats_before);
    fprintf(stderr, "wire_bytes %llu\nsent_bytes %zu\nreceived_bytes %zu\noffloaded %zu\n",
            wire_bytes() - wire_before, stats.far_bytes_sent - stats_before.far_bytes_sent,
            stats.far_bytes_received - stats_before.far_bytes_received,
            stats.offloaded_iterations - stats_before.offloaded_iterations);
    fprintf(stderr, "wasted_bytes %zu\n", wasted > wasted_before ? wasted - wasted_before : 0);
    fprintf(stderr, "server_seconds %.6f\n", server_seconds() - server_before);
    fprintf(stderr, "least_reads %.4f\nleast_writes %.4f\n", reads * work.sweeps,
            writes * work.sweeps);
}

void end_phase_of(int sweeps)
{
    end_phase((workload){.sweeps = sweeps}, 0, 0);
}
