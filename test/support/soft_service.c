/*
 * Serves requests by Zipf's law from a soft array of 16,000-byte values, and prints each second its
 * rate, the MiB that it holds, and its hit rate:
 *
 *     soft_service DATA_MIB REBUILD_MICROSECONDS SECONDS [hits]
 *
 * Each request takes WORK beside its read. Time is the process's own, so the rate is what it would
 * be with a core to itself. With `hits` it reports its hit rate as its performance.
 */
#include "soft_memory.h"

#include <math.h>

#define VALUE_BYTES 16000
#define WORK 10e-6
#define SKEW 0.8
#define REPORT_INTERVAL 0.1

static double own_seconds(void)
{
    struct timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

int main(int argc, char **argv)
{
    REQUIRE(argc >= 4);
    size_t count = strtoul(argv[1], NULL, 10) * MIB / VALUE_BYTES;
    value_source values = {.size = VALUE_BYTES, .seconds = strtod(argv[2], NULL) * 1e-6};
    mai_soft_array *array = mai_soft_array_new(count, VALUE_BYTES, rebuild_value, &values);
    uint64_t seed = 1;
    double start = now_seconds();
    for (long second = 1; second <= strtol(argv[3], NULL, 10); second++) {
        double own_start = own_seconds();
        size_t requests = 0;
        size_t rebuilds = values.rebuilds;
        while (now_seconds() < start + (double)second) {
            double hits = 0;
            size_t before = requests;
            for (double end = now_seconds() + REPORT_INTERVAL; now_seconds() < end; requests++) {
                double point = (double)(next_random(&seed) >> 11) * 0x1p-53;
                hits += read_value(array, &values,
                                   (size_t)((double)count * pow(point, 1 / (1 - SKEW))));
                spin(WORK);
            }
            if (argc > 4)
                mai_soft_report((hits + 1) / (double)(requests - before));
        }
        printf("%.0f %.0f %.4f\n", (double)requests / (own_seconds() - own_start + 1e-9),
               (double)soft_stats().held_bytes / MIB,
               1 - (double)(values.rebuilds - rebuilds) / ((double)requests + 1e-9));
        fflush(stdout);
    }
}
