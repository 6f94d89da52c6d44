/* One field of 8 bytes in records of 128 is summed, or with UPDATE, changed. */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

typedef struct particle {
    double mass;
    double others[15];
} particle;

__attribute__((noinline)) static double sweep(particle *particles, size_t n, double sum)
{
    for (size_t i = 0; i < n; i++) {
#ifdef UPDATE
        particles[i].mass += 0.5;
#else
        sum += particles[i].mass;
#endif
    }
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t words = work.bytes / sizeof(double);
    double *values = malloc(work.bytes);
    if (!values)
        abort();
    for (size_t i = 0; i < words; i++)
        values[i] = (double)(i % 1021) / 3;

    volatile double sum = 0;
    start_phase();
    for (int i = 0; i < work.sweeps; i++)
        sum = sweep((particle *)values, work.bytes / sizeof(particle), sum);
    end_phase_of(work.sweeps);

    double total = sum;
    for (size_t i = 0; i < words; i++)
        total += values[i];
    printf("%a\n", total);
    free(values);
}
