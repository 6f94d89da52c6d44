/* FFTW transforms a stack of images of 2 MiB each, forward and back by turns, in one plan each. */
#include "phase.h"

#include <fftw3.h>
#include <stdio.h>
#include <stdlib.h>

#define SIDE 360
#define PIXELS (SIDE * SIDE)

static fftw_plan plan(fftw_complex *from, fftw_complex *to, size_t images, int sign)
{
    static const int shape[] = {SIDE, SIDE};
    return fftw_plan_many_dft(2, shape, (int)images, from, NULL, 1, PIXELS, to, NULL, 1, PIXELS,
                              sign, FFTW_ESTIMATE);
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    size_t images = work.bytes / 2 / sizeof(fftw_complex[PIXELS]);
    size_t count = images * (size_t)PIXELS;
    fftw_complex *stack = malloc(count * sizeof *stack);
    fftw_complex *spectra = malloc(count * sizeof *spectra);
    if (!stack || !spectra)
        abort();
    fftw_plan plans[] = {plan(stack, spectra, images, FFTW_FORWARD),
                         plan(spectra, stack, images, FFTW_BACKWARD)};
    for (size_t i = 0; i < count; i++) {
        stack[i][0] = (double)(scramble(i) >> 56);
        stack[i][1] = 0;
    }

    start_phase();
    for (int sweep = 0; sweep < work.sweeps; sweep++)
        fftw_execute(plans[sweep % 2]);
    end_phase_of(work.sweeps);
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += stack[i][0] + spectra[i][1];
    printf("%.9g\n", sum);
    fftw_destroy_plan(plans[0]);
    fftw_destroy_plan(plans[1]);
    free(stack);
    free(spectra);
}
