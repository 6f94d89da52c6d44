/*
 * Draws a program at random.
 *
 * Nothing overflows, by this rule: a stored value is at most the largest one in the arrays plus two
 * terms, and a term is at most SMALL_LIMIT squared. Arrays are set up anew for each call, which
 * makes too few stores to reach 2^31.
 *
 * Which program a seed gives depends on the order in which arguments are evaluated, so the runner
 * always builds the generator with clang.
 */
#pragma once

#include "model.h"

#define MAX_IN_SCOPE 64

typedef enum {
    INDEX_OWN, /* The element that belongs to this iteration. */
    INDEX_NEIGHBOUR,
    INDEX_REVERSED,
    INDEX_STRIDED, /* In a nest, this is the transposed index. */
    INDEX_WRAPPED,
    INDEX_INVARIANT,
    INDEX_LOADED,
    INDEX_HASHED,
    INDEX_COMPUTED, /* Computed from a value that the loop has read. */
    INDEX_KIND_COUNT
} index_kind;

typedef enum {
    RULE_STORE,
    RULE_UPDATE,
    RULE_SPLIT_UPDATE,
    RULE_EXCHANGE,
    RULE_ACCUMULATE,
    RULE_EXTREME,
    RULE_CONDITION,
    RULE_EXIT,
    RULE_BLOCK,
    RULE_HELPER,
    RULE_ERRNO,
    RULE_APPEND,
    RULE_STORE_INDEX,
    RULE_COUNT
} rule;

/* How likely each production is in one kernel. */
typedef struct {
    int weight;
    int rules[RULE_COUNT];
    int indices[INDEX_KIND_COUNT];
    int shapes[SHAPE_COUNT];
    int min_statements, max_statements;
    int max_data_arrays;
    int invariant_percent; /* How many stored values and updates are loop-invariant. */
    int record_percent;
    int free_percent; /* How many of the arrays that are only read get freed. */
} mix;

typedef struct {
    node items[MAX_IN_SCOPE];
    int count;
} node_list;

/* What the next statement can see. A nested block works on a copy. */
typedef struct {
    const program *program;
    kernel *kernel;
    const mix *mix;
    statement **end;  /* Where the next statement goes. */
    node_list values; /* Temporaries that hold data. */
    node_list places; /* Elements that earlier statements have used. */
    bool in_inner_loop;
    int depth;
    bool is_independent; /* Iterations may write only their own elements, and add to sums. */
} scope;

/* arrays.c: these return an array of the kernel, which they may first add. */
array *pick_array(scope *here, role purpose);
array *pick_readable(scope *here);

/* indices.c: the results are below m + MAX_OFFSET, and those of scattered_index below m. */
node counter(const scope *here, const char *name);
node own_index(const scope *here);
node scattered_index(scope *here);
node pick_index(scope *here);
node pick_place(scope *here, array *data);

/* values.c */
node pick_load(scope *here);
node pick_term(scope *here, type kind);
node pick_value(scope *here, type kind);
node pick_update(scope *here, node old);
node pick_condition(scope *here);
node masked(node value);

/* scope.c */
void remember(node_list *list, node item);
statement *append(scope *here, statement contents);
void assign(scope *here, node target, node value);

/* Returns a new temporary that holds `value`, or `value` itself if there are too many. */
node define(scope *here, node value);

/* Appends a statement that has a body, and returns the scope of that body. */
scope open_block(scope *here, statement contents);

/* statements.c and helpers.c */
void add_statements(scope *here, int count);
void add_helper_call(scope *here);

/* kernels.c and programs.c */
void draw_kernel(const program *whole, kernel *made);
void draw_program(program *made);
