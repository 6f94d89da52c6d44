/*
 * Breadth-first searches of an undirected random graph in compressed rows. A small frontier is a
 * queue, whose vertices claim their neighbours. A large one is a bitmap, in which each vertex that
 * has not been reached looks for a parent.
 */
#include "common.h"

#include <stdbool.h>
#include <string.h>

#define PERMUTATIONS 12
#define MAX_DEGREE (2 * PERMUTATIONS)
#define DROPPED 4         /* one edge in this many is left out, so that degrees differ */
#define LARGE_FRONTIER 32 /* a frontier is large if it has one vertex in this many */
#define WORD_BITS 64
#define UNREACHED UINT32_MAX

typedef uint32_t vertex;

typedef struct graph {
    vertex vertices;
    size_t *starts;
    vertex *neighbours;
} graph;

/* v -> (scale * v + offset) modulo the number of vertices, which is prime. */
typedef struct permutation {
    uint64_t scale, offset;
} permutation;

typedef struct search {
    vertex *parent;
    vertex *queue; /* every vertex that has been reached, level by level */
    size_t head;   /* the frontier is queue[head] to queue[tail - 1] */
    size_t tail;
    uint64_t *bitmap;
} search;

static bool is_prime(uint64_t n)
{
    for (uint64_t divisor = 2; divisor * divisor <= n; divisor++)
        if (n % divisor == 0)
            return false;
    return true;
}

/* By Fermat's little theorem, the inverse of a scale is its power prime - 2. */
static permutation invert(permutation p, uint64_t prime)
{
    uint64_t inverse = 1;
    for (uint64_t power = p.scale, exponent = prime - 2; exponent > 0; exponent /= 2) {
        if (exponent % 2)
            inverse = inverse * power % prime;
        power = power * power % prime;
    }
    return (permutation){inverse, (prime - p.offset) * inverse % prime};
}

/* Each permutation comes with its inverse, so both ends of an edge list it. */
static graph generate(vertex at_least)
{
    graph g = {.vertices = at_least};
    while (!is_prime(g.vertices))
        g.vertices++;
    permutation links[MAX_DEGREE];
    for (size_t i = 0; i < PERMUTATIONS; i++) {
        links[2 * i].scale = 1 + scramble(2 * i + 1) % (g.vertices - 1);
        links[2 * i].offset = scramble(2 * i + 2) % g.vertices;
        links[2 * i + 1] = invert(links[2 * i], g.vertices);
    }

    g.starts = allocate((size_t)g.vertices + 1, sizeof *g.starts);
    g.neighbours = allocate((size_t)g.vertices * MAX_DEGREE, sizeof *g.neighbours);
    size_t edges = 0;
    for (vertex v = 0; v < g.vertices; v++) {
        for (int i = 0; i < MAX_DEGREE; i++) {
            vertex other = (vertex)((links[i].scale * v + links[i].offset) % g.vertices);
            if (scramble((uint64_t)v + other) >= UINT64_MAX / DROPPED)
                g.neighbours[edges++] = other;
        }
        g.starts[v + 1] = edges;
    }
    return g;
}

static size_t bitmap_words(const graph *g)
{
    return g->vertices / WORD_BITS + 1;
}

static void reach(search *s, vertex v, vertex parent)
{
    s->parent[v] = parent;
    s->queue[s->tail++] = v;
}

static void step_top_down(const graph *g, search *s)
{
    for (size_t end = s->tail; s->head < end; s->head++) {
        vertex v = s->queue[s->head];
        for (size_t edge = g->starts[v]; edge < g->starts[v + 1]; edge++)
            if (s->parent[g->neighbours[edge]] == UNREACHED)
                reach(s, g->neighbours[edge], v);
    }
}

static void step_bottom_up(const graph *g, search *s)
{
    memset(s->bitmap, 0, bitmap_words(g) * sizeof *s->bitmap);
    for (; s->head < s->tail; s->head++) {
        vertex v = s->queue[s->head];
        s->bitmap[v / WORD_BITS] |= UINT64_C(1) << v % WORD_BITS;
    }
    for (vertex v = 0; v < g->vertices; v++) {
        if (s->parent[v] != UNREACHED)
            continue;
        for (size_t edge = g->starts[v]; edge < g->starts[v + 1]; edge++) {
            vertex other = g->neighbours[edge];
            if (s->bitmap[other / WORD_BITS] >> other % WORD_BITS & 1) {
                reach(s, v, other);
                break;
            }
        }
    }
}

/* Returns the number of levels. */
static int search_from(const graph *g, search *s, vertex root)
{
    for (vertex v = 0; v < g->vertices; v++)
        s->parent[v] = UNREACHED;
    s->head = 0;
    s->tail = 0;
    reach(s, root, root);
    int levels = 0;
    for (; s->head < s->tail; levels++) {
        if (s->tail - s->head < g->vertices / LARGE_FRONTIER)
            step_top_down(g, s);
        else
            step_bottom_up(g, s);
    }
    return levels;
}

static uint64_t hash_tree(const graph *g, const search *s)
{
    uint64_t sum = 0;
    for (vertex v = 0; v < g->vertices; v++)
        sum += scramble((uint64_t)v << 32 | s->parent[v]);
    return sum;
}

int main(int argc, char **argv)
{
    workload work = read_workload(argc, argv);
    start_phase();
    size_t mean_degree = MAX_DEGREE - MAX_DEGREE / DROPPED;
    graph g =
        generate((vertex)(work.bytes / ((mean_degree + 2) * sizeof(vertex) + sizeof(size_t))));
    search s = {0};
    s.parent = allocate(g.vertices, sizeof *s.parent);
    s.queue = allocate(g.vertices, sizeof *s.queue);
    s.bitmap = allocate(bitmap_words(&g), sizeof *s.bitmap);

    unsigned long long checksum = 0;
    for (int trial = 0; trial < work.sweeps; trial++) {
        vertex root = (vertex)(uniform((uint64_t)trial) * g.vertices);
        int levels = search_from(&g, &s, root);
        printf("root %u: %zu vertices in %d levels\n", root, s.tail, levels);
        checksum += hash_tree(&g, &s);
    }
    printf("checksum %llx\n", checksum);
    end_phase_of(work.sweeps);

    free(s.parent);
    free(s.queue);
    free(s.bitmap);
    free(g.starts);
    free(g.neighbours);
}
