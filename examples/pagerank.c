/*
 * pagerank FILE [ITERATIONS]: prints the ten most central nodes of a graph. An ordinary program
 * that knows nothing of MAI. It needs 8 bytes for each edge and 20 for each node.
 *
 * Each line of FILE, or of standard input for -, is an edge: the numbers of two nodes, with blanks
 * or a comma between them. Further columns are ignored, and so are lines that start with # or %.
 */
#include <ctype.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DAMPING 0.85
#define DEFAULT_ITERATIONS 20
#define SHOWN 10

typedef struct edge {
    uint32_t from, to;
} edge;

typedef struct graph {
    edge *edges;
    size_t edge_count, capacity, node_count;
} graph;

static void *or_exit(void *result, const char *what)
{
    if (!result) {
        perror(what);
        exit(EXIT_FAILURE);
    }
    return result;
}

/* Returns what follows the number, or NULL if there is none. */
static const char *parse_node(const char *text, uint32_t *node)
{
    char *end;
    text += strspn(text, " \t,");
    unsigned long number = strtoul(text, &end, 10);
    *node = (uint32_t)number;
    bool whole = isdigit((unsigned char)*text) && strchr(" \t,", *end);
    return whole && number < UINT32_MAX ? end : NULL;
}

/* Returns false if the line is wrong. */
static bool add_line(graph *g, const char *line)
{
    if (strchr("#%", line[strspn(line, " \t")]))
        return true;
    edge next;
    const char *rest = parse_node(line, &next.from);
    if (!rest || !parse_node(rest, &next.to))
        return false;
    if (g->edge_count == g->capacity) {
        g->capacity = 2 * g->capacity + 1;
        g->edges = or_exit(realloc(g->edges, g->capacity * sizeof *g->edges), "pagerank");
    }
    g->edges[g->edge_count++] = next;
    size_t last = next.from > next.to ? next.from : next.to;
    g->node_count = last < g->node_count ? g->node_count : last + 1;
    return true;
}

static graph read_graph(const char *name)
{
    FILE *file = strcmp(name, "-") == 0 ? stdin : or_exit(fopen(name, "r"), name);
    graph g = {0};
    char *text = NULL;
    for (size_t number = 1, size = 0; getline(&text, &size, file) >= 0; number++) {
        for (char *line = strtok(text, "\r\n"); line; line = strtok(NULL, "\r\n")) {
            if (add_line(&g, line))
                continue;
            fprintf(stderr, "%s:%zu: expected two node numbers below %u\n", name, number,
                    UINT32_MAX);
            exit(EXIT_FAILURE);
        }
    }
    or_exit(ferror(file) ? NULL : file, name);
    free(text);
    fclose(file);
    return g;
}

/* Returns the rank of the nodes that have no edge to pass it along. */
static double divide(double *share, const double *rank, const uint32_t *degree, size_t nodes)
{
    double stranded = 0;
    for (size_t i = 0; i < nodes; i++) {
        share[i] = degree[i] > 0 ? DAMPING * rank[i] / degree[i] : 0;
        stranded += degree[i] > 0 ? 0 : rank[i];
    }
    return stranded;
}

static void set_all(double *rank, size_t nodes, double value)
{
    for (size_t i = 0; i < nodes; i++)
        rank[i] = value;
}

static double *rank_nodes(graph g, long iterations)
{
    uint32_t *degree = or_exit(calloc(g.node_count, sizeof *degree), "pagerank");
    double *rank = or_exit(malloc(g.node_count * sizeof *rank), "pagerank");
    double *share = or_exit(malloc(g.node_count * sizeof *share), "pagerank");
    for (size_t e = 0; e < g.edge_count; e++)
        degree[g.edges[e].from]++;
    set_all(rank, g.node_count, 1 / (double)g.node_count);
    for (long i = 0; i < iterations; i++) {
        double stranded = divide(share, rank, degree, g.node_count);
        set_all(rank, g.node_count, (1 - DAMPING + DAMPING * stranded) / (double)g.node_count);
        for (size_t e = 0; e < g.edge_count; e++)
            rank[g.edges[e].to] += share[g.edges[e].from];
    }
    free(share);
    free(degree);
    return rank;
}

static void print_best(const double *rank, size_t nodes)
{
    struct {
        size_t node;
        double rank;
    } best[SHOWN + 1] = {0};
    for (size_t i = 0; i < nodes; i++) {
        size_t place = SHOWN;
        for (; place > 0 && rank[i] > best[place - 1].rank; place--)
            best[place] = best[place - 1];
        best[place].node = i;
        best[place].rank = rank[i];
    }
    for (size_t place = 0; place < SHOWN && place < nodes; place++)
        printf("%zu %.17g\n", best[place].node, best[place].rank);
}

int main(int argc, char **argv)
{
    char *end = "";
    long iterations = argc == 3 ? strtol(argv[2], &end, 10) : DEFAULT_ITERATIONS;
    if (argc < 2 || argc > 3 || iterations < 1 || *end) {
        fprintf(stderr, "usage: %s FILE [ITERATIONS]\n", argv[0]);
        return 2;
    }
    graph g = read_graph(argv[1]);
    if (g.edge_count == 0) {
        fprintf(stderr, "%s: there are no edges\n", argv[1]);
        return EXIT_FAILURE;
    }
    double *rank = rank_nodes(g, iterations);
    print_best(rank, g.node_count);
    free(rank);
    free(g.edges);
}
