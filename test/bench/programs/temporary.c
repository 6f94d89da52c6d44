/* Each step fills a temporary from the state, folds it back in reverse, and frees it. */
#include "phase.h"

#include <stdio.h>
#include <stdlib.h>

__attribute__((noinline)) static void step(double *state, size_t n)
{
    double *forces = malloc(n * sizeof *forces);
    if (!forces)
        abort();
    for (size_t i = 0; i < n; i++)
        forces[i] = 0.5 * state[i] + 1;
    for (size_t i = 0; i < n; i++)
        state[i] = 0.25 * (state[i] + forces[n - 1 - i]);
    free(forces);
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = work.bytes / 2 / sizeof(double);
    double *state = malloc(n * sizeof *state);
    if (!state)
        abort();
    for (size_t i = 0; i < n; i++)
        state[i] = (double)(i % 11);

    step(state, n);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        step(state, n);
    end_phase_of(work.sweeps);

    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += state[i];
    printf("%a\n", sum);
    free(state);
}
