/*
 * Molecular dynamics of a Lennard-Jones crystal in a periodic box, by velocity Verlet. The box is
 * divided into cells at least as wide as the cutoff, each with a fixed number of slots for atoms,
 * so an atom's partners are in its own cell and the 26 around it.
 */
#include "common.h"

#include <math.h>

#define SLOTS 12
#define CUTOFF 1.5
#define LATTICE 1.6 /* the side of a face-centred unit cell */
#define TIME_STEP 0.004
#define NEIGHBOURHOOD 27

typedef struct vector {
    double x, y, z;
} vector;

typedef struct box {
    size_t n; /* cells along a side */
    size_t cells;
    double length;
    size_t *count;                       /* of the atoms in each cell */
    vector *position, *velocity, *force; /* SLOTS for each cell */
} box;

static vector add_scaled(vector a, double scale, vector b)
{
    return (vector){a.x + scale * b.x, a.y + scale * b.y, a.z + scale * b.z};
}

static double square(vector a)
{
    return a.x * a.x + a.y * a.y + a.z * a.z;
}

static size_t layer_of(const box *b, double coordinate)
{
    size_t layer = (size_t)(coordinate / b->length * (double)b->n);
    return layer < b->n ? layer : b->n - 1;
}

static size_t cell_of(const box *b, vector p)
{
    return (layer_of(b, p.z) * b->n + layer_of(b, p.y)) * b->n + layer_of(b, p.x);
}

static void insert_atom(box *b, vector position, vector velocity)
{
    size_t cell = cell_of(b, position);
    if (b->count[cell] == SLOTS) {
        fprintf(stderr, "cell %zu has more than %d atoms\n", cell, SLOTS);
        exit(EXIT_FAILURE);
    }
    size_t slot = cell * SLOTS + b->count[cell]++;
    b->position[slot] = position;
    b->velocity[slot] = velocity;
}

/* The layer `offset` away from `layer`. Sets what to add to the coordinates of its atoms. */
static size_t next_layer(const box *b, size_t layer, int offset, double *shift)
{
    *shift = 0;
    if (offset < 0 && layer == 0) {
        *shift = -b->length;
        return b->n - 1;
    }
    if (offset > 0 && layer == b->n - 1) {
        *shift = b->length;
        return 0;
    }
    return layer + (size_t)offset;
}

static size_t neighbour(const box *b, size_t cell, int which, vector *shift)
{
    size_t n = b->n;
    size_t i = next_layer(b, cell % n, which % 3 - 1, &shift->x);
    size_t j = next_layer(b, cell / n % n, which / 3 % 3 - 1, &shift->y);
    size_t k = next_layer(b, cell / n / n, which / 9 - 1, &shift->z);
    return (k * n + j) * n + i;
}

/* Adds the forces between the atoms of two cells, and returns their potential energy. */
static double interact(box *b, size_t cell, size_t other, vector shift)
{
    const double at_cutoff = 4 * (pow(CUTOFF, -12) - pow(CUTOFF, -6));
    double energy = 0;
    for (size_t i = cell * SLOTS; i < cell * SLOTS + b->count[cell]; i++) {
        vector here = add_scaled(b->position[i], -1, shift);
        size_t first = other == cell ? i + 1 : other * SLOTS;
        for (size_t j = first; j < other * SLOTS + b->count[other]; j++) {
            vector apart = add_scaled(here, -1, b->position[j]);
            if (square(apart) >= CUTOFF * CUTOFF)
                continue;
            double r2 = 1 / square(apart), r6 = r2 * r2 * r2;
            double strength = 24 * r2 * r6 * (2 * r6 - 1);
            b->force[i] = add_scaled(b->force[i], strength, apart);
            b->force[j] = add_scaled(b->force[j], -strength, apart);
            energy += 4 * r6 * (r6 - 1) - at_cutoff;
        }
    }
    return energy;
}

/* Returns the potential energy. Half of the neighbours suffice, since forces are mutual. */
static double compute_forces(box *b)
{
    for (size_t slot = 0; slot < b->cells * SLOTS; slot++)
        b->force[slot] = (vector){0, 0, 0};
    double energy = 0;
    for (size_t cell = 0; cell < b->cells; cell++) {
        for (int which = NEIGHBOURHOOD / 2; which < NEIGHBOURHOOD; which++) {
            vector shift;
            size_t other = neighbour(b, cell, which, &shift);
            energy += interact(b, cell, other, shift);
        }
    }
    return energy;
}

static void kick(box *b, double time)
{
    for (size_t cell = 0; cell < b->cells; cell++)
        for (size_t i = cell * SLOTS; i < cell * SLOTS + b->count[cell]; i++)
            b->velocity[i] = add_scaled(b->velocity[i], time, b->force[i]);
}

static double wrap(const box *b, double coordinate)
{
    if (coordinate < 0)
        return coordinate + b->length;
    return coordinate < b->length ? coordinate : coordinate - b->length;
}

static void drift(box *b, double time)
{
    for (size_t cell = 0; cell < b->cells; cell++) {
        for (size_t i = cell * SLOTS; i < cell * SLOTS + b->count[cell]; i++) {
            vector p = add_scaled(b->position[i], time, b->velocity[i]);
            b->position[i] = (vector){wrap(b, p.x), wrap(b, p.y), wrap(b, p.z)};
        }
    }
}

/* Moves the atoms that have left their cells. A cell's last atom fills the gap. */
static void migrate(box *b)
{
    for (size_t cell = 0; cell < b->cells; cell++) {
        for (size_t i = cell * SLOTS + b->count[cell]; i-- > cell * SLOTS;) {
            if (cell_of(b, b->position[i]) == cell)
                continue;
            insert_atom(b, b->position[i], b->velocity[i]);
            size_t last = cell * SLOTS + --b->count[cell];
            b->position[i] = b->position[last];
            b->velocity[i] = b->velocity[last];
        }
    }
}

static double kinetic_energy(const box *b)
{
    double energy = 0;
    for (size_t cell = 0; cell < b->cells; cell++)
        for (size_t i = cell * SLOTS; i < cell * SLOTS + b->count[cell]; i++)
            energy += square(b->velocity[i]) / 2;
    return energy;
}

/* A face-centred lattice is the points of a grid of half its spacing whose indices have an even
 * sum. */
static void place_atoms(box *b, size_t unit_cells)
{
    const double spacing = LATTICE / 2;
    uint64_t seed = 0;
    for (size_t k = 0; k < 2 * unit_cells; k++) {
        for (size_t j = 0; j < 2 * unit_cells; j++) {
            for (size_t i = (j + k) % 2; i < 2 * unit_cells; i += 2, seed += 3) {
                vector position = {spacing * (double)i, spacing * (double)j, spacing * (double)k};
                vector velocity = {uniform(seed) - 0.5, uniform(seed + 1) - 0.5,
                                   uniform(seed + 2) - 0.5};
                insert_atom(b, position, velocity);
            }
        }
    }
}

static box make_box(size_t n)
{
    size_t unit_cells = (size_t)ceil((double)n * CUTOFF / LATTICE);
    box b = {.n = n, .cells = n * n * n, .length = (double)unit_cells * LATTICE};
    b.count = allocate(b.cells, sizeof(size_t));
    b.position = allocate(b.cells * SLOTS, sizeof(vector));
    b.velocity = allocate(b.cells * SLOTS, sizeof(vector));
    b.force = allocate(b.cells * SLOTS, sizeof(vector));
    place_atoms(&b, unit_cells);
    return b;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    start_phase();
    size_t cell_bytes = 3 * sizeof(vector) * SLOTS + sizeof(size_t);
    box b = make_box((size_t)cbrt((double)work.bytes / (double)cell_bytes));
    double potential = compute_forces(&b);

    for (int step = 1; step <= work.sweeps; step++) {
        kick(&b, TIME_STEP / 2);
        drift(&b, TIME_STEP);
        migrate(&b);
        potential = compute_forces(&b);
        kick(&b, TIME_STEP / 2);
        printf("step %d: energy %.9e\n", step, potential + kinetic_energy(&b));
    }
    printf("checksum %a\n", potential);
    end_phase_of(work.sweeps);

    free(b.count);
    free(b.position);
    free(b.velocity);
    free(b.force);
}
