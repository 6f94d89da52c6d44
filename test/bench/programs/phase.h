/*
 * What the benchmark programs share. Each is run as `program MIB SWEEPS`, prints its result on
 * standard output, and reports its timed phase on standard error.
 */
#ifndef BENCH_PHASE_H
#define BENCH_PHASE_H

#include <stddef.h>
#include <stdint.h>

typedef struct workload {
    size_t bytes; /* of all its arrays together */
    int sweeps;
} workload;

workload read_workload(int argc, char **argv);

static inline uint64_t scramble(uint64_t value)
{
    value *= 0x9e3779b97f4a7c15;
    return (value ^ value >> 29) * 0xbf58476d1ce4e5b9;
}

void start_phase(void);

/*
 * `reads` and `writes` are how often a sweep must move each byte that is not in memory, on
 * average. The device limit follows from them.
 */
void end_phase(workload work, double reads, double writes);

/* The same for a program that does not say what its least traffic is. */
void end_phase_of(int sweeps);

#endif
