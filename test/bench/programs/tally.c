/*
 * Particles are streamed, and each adds to a random cell of a table an eighth of their size. No
 * loop can announce the table, and only a profile can tell that it matters more than they do.
 */
#include "phase.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct particle {
    uint64_t seed;
    double weight, state[30];
} particle;

__attribute__((noinline)) static void tally(double *cells, size_t cell_count,
                                            const particle *particles, size_t n, uint64_t step)
{
    for (size_t i = 0; i < n; i++) {
        uint64_t hash = (particles[i].seed + step) * 0x9e3779b97f4a7c15;
        cells[(hash >> 32) * cell_count >> 32] += particles[i].weight;
    }
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t n = work.bytes / 9 * 8 / sizeof(particle);
    size_t cell_count = work.bytes / 9 / sizeof(double);
    particle *particles = malloc(n * sizeof *particles);
    double *cells = calloc(cell_count, sizeof *cells);
    if (!particles || !cells)
        abort();
    for (size_t i = 0; i < n; i++)
        particles[i] = (particle){.seed = i * i, .weight = (double)(i % 13)};

    tally(cells, cell_count, particles, n, 0);
    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        tally(cells, cell_count, particles, n, (uint64_t)sweep + 1);
    end_phase(work, 1, 0);

    double sum = 0;
    for (size_t i = 0; i < cell_count; i++)
        sum += cells[i] * (double)(i % 7);
    printf("%a\n", sum);
    free(particles);
    free(cells);
}
