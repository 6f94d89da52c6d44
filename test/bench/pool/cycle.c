/* Goes through its blocks again and again: to change them, or with -DREAD_ONLY to add them up. */
#include "blocks.h"

#define BLOCK_BYTES MIB
#define LANES 8

#ifdef READ_ONLY
#define ACCESS MAI_READ
#else
#define ACCESS MAI_WRITE
#endif

__attribute__((noinline)) static double visit(double *data)
{
    double sums[LANES] = {0};
    for (size_t i = 0; i < BLOCK_BYTES / sizeof *data; i += LANES) {
        for (size_t lane = 0; lane < LANES; lane++) {
            sums[lane] += data[i + lane];
#ifndef READ_ONLY
            data[i + lane] = 0.5 * data[i + lane] + 1;
#endif
        }
    }
    for (size_t lane = 1; lane < LANES; lane++)
        sums[0] += sums[lane];
    return sums[0];
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t count = work.bytes / BLOCK_BYTES;
    make_blocks(count, BLOCK_BYTES);
    fill_blocks(count, BLOCK_BYTES);
    double sum = 0;
    start_phase();
    for (size_t step = 0; step < (size_t)work.sweeps * count; step++) {
        sum += visit(take(step % count, ACCESS));
        put_back(step % count);
    }
    end_phase_of(work.sweeps);
    printf("%a\n", sum);
    print_checksum(count, BLOCK_BYTES);
}
