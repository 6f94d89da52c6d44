/*
 * heat SIDE: one implicit time step of the heat equation on a square plate, solved by conjugate
 * gradients. An ordinary program that knows nothing of MAI. It needs 32 * SIDE^2 bytes.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#define DIFFUSION 0.25 /* diffusivity * time step / spacing^2 */
#define TOLERANCE 1e-8

static double *new_grid(long n)
{
    double *grid = calloc((size_t)(n * n), sizeof *grid);
    if (!grid) {
        perror("heat");
        exit(EXIT_FAILURE);
    }
    return grid;
}

/* out = (I - DIFFUSION * Laplacian) in, with the edge held at zero. Returns in . out. */
static double apply(double *out, const double *in, long n)
{
    double product = 0;
    for (long i = 1; i < n - 1; i++) {
        for (long at = i * n + 1; at < i * n + n - 1; at++) {
            double around = in[at - n] + in[at + n] + in[at - 1] + in[at + 1];
            out[at] = in[at] + DIFFUSION * (4 * in[at] - around);
            product += in[at] * out[at];
        }
    }
    return product;
}

/* Replaces `heat` by its state one step later. */
static void step(double *heat, long n)
{
    double *residual = new_grid(n);
    double *direction = new_grid(n);
    double *image = new_grid(n);
    double error = 0;
    for (long i = 0; i < n * n; i++) {
        direction[i] = residual[i] = heat[i];
        error += heat[i] * heat[i];
        heat[i] = 0;
    }
    double initial = error;
    for (int iteration = 1; error > TOLERANCE * TOLERANCE * initial; iteration++) {
        double length = error / apply(image, direction, n);
        double previous = error;
        error = 0;
        for (long i = 0; i < n * n; i++) {
            residual[i] -= length * image[i];
            error += residual[i] * residual[i];
        }
        for (long i = 0; i < n * n; i++) {
            heat[i] += length * direction[i];
            direction[i] = residual[i] + error / previous * direction[i];
        }
        printf("iteration %2d: residual %.12e\n", iteration, sqrt(error / initial));
    }
    free(residual);
    free(direction);
    free(image);
}

int main(int argc, char **argv)
{
    long n = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
    if (n < 3) {
        fputs("usage: heat SIDE\n", stderr);
        return 2;
    }
    double *heat = new_grid(n);
    for (long i = 1; i < n - 1; i++) {
        for (long j = 1; j < n - 1; j++)
            heat[i * n + j] = (i / 32 + j / 32) % 2 ? 100 : 20;
    }
    step(heat, n);
    double total = 0;
    for (long i = 0; i < n * n; i++)
        total += heat[i];
    printf("mean temperature: %.12f\n", total / (double)(n * n));
    free(heat);
}
