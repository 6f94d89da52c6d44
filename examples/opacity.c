/*
 * Memoizes a table that is too costly to compute whole: the Planck mean opacities of a gas with
 * many spectral lines, over temperature and density. A cooling cloud looks up only what it passes
 * through.
 *
 *     cc -O2 opacity.c -lmai -lm -o opacity && ./opacity
 */
#include <mai_soft.h>

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define POINTS 4096 /* of each axis */
#define BANDS 16
#define LINES 40
#define SAMPLES 4 /* in a band */
#define CELLS 200
#define STEPS 300

typedef struct opacities {
    double band[BANDS];
} opacities;

/* Both axes are logarithmic, from 0.1 to 10. */
static double value_at(size_t point)
{
    return pow(10, 2.0 * (double)point / (POINTS - 1) - 1);
}

static size_t point_of(double value)
{
    return (size_t)lround(fmin(fmax((log10(value) + 1) / 2, 0), 1) * (POINTS - 1));
}

/* Lines of Lorentz's shape, which broaden with pressure and are populated by Boltzmann's law. */
static double absorption(double energy, double temperature, double density)
{
    double width = 0.02 * density * sqrt(temperature);
    double sum = 0;
    for (int line = 1; line <= LINES; line++) {
        double apart = energy - 0.2 * line;
        sum += exp(-0.05 * line / temperature) * width / (apart * apart + width * width);
    }
    return sum;
}

static int compute(void *context, size_t index, void *out)
{
    (void)context;
    double temperature = value_at(index / POINTS);
    double density = value_at(index % POINTS);
    for (int band = 0; band < BANDS; band++) {
        double weighted = 0;
        double weights = 0;
        for (int sample = 0; sample < SAMPLES; sample++) {
            double energy = 0.5 * (band + (sample + 0.5) / SAMPLES);
            double planck = energy * energy * energy / expm1(energy / temperature);
            weighted += planck * absorption(energy, temperature, density);
            weights += planck;
        }
        ((opacities *)out)->band[band] = weighted / weights;
    }
    return 0;
}

/* Returns the heat that is left. With NULL for the table, it computes each entry afresh. */
static double cool(mai_soft_array *table)
{
    double heat = 0;
    for (int cell = 0; cell < CELLS; cell++) {
        double temperature = 2 + 0.001 * cell;
        for (int step = 0; step < STEPS; step++) {
            size_t index = point_of(temperature) * POINTS + point_of(1 + cell % 4);
            opacities here;
            if ((table ? mai_soft_array_read(table, index, &here) : compute(NULL, index, &here)) !=
                0)
                abort();
            for (int band = 0; band < BANDS; band++)
                temperature -= 2e-6 * here.band[band] * temperature;
        }
        heat += temperature;
    }
    return heat;
}

int main(void)
{
    mai_soft_array *table =
        mai_soft_array_new((size_t)POINTS * POINTS, sizeof(opacities), compute, NULL);
    if (!table) {
        fprintf(stderr, "opacity: %s\n", mai_soft_error());
        return EXIT_FAILURE;
    }
    double heat = cool(table);
    mai_soft_stats stats;
    mai_soft_get_stats(&stats, sizeof stats);
    printf("%d lookups in a table of 2 GiB took %.0f computations\n", CELLS * STEPS,
           (double)stats.rebuilds);
    mai_soft_array_free(table);
    if (heat != cool(NULL))
        return EXIT_FAILURE;
    printf("The heat that is left is %.6f, as without the table\n", heat);
}
