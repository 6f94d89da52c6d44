/*
 * A generated program, apart from the syntax of its language.
 *
 * A program has a few kernels. Each is one loop nest over its own arrays, a wrapper that calls the
 * nest and may then free some of them, and a driver that allocates them and prints checksums.
 *
 * Every array of a kernel has m + slack elements. The outer loop makes n iterations, a rectangular
 * inner loop makes w, and m is at least n * w. The caller also passes v, a small constant.
 */
#pragma once

#include "harness.h"

#include <stdbool.h>

#define MAX_KERNELS 3
#define MAX_ARRAYS 8
#define MAX_FIELDS 6
#define MAX_VARIABLES 64
#define MAX_HELPERS 4
#define MAX_NAME 16

/* The limit on a constant offset, a block's length, and the lag between overlapping arguments. */
#define MAX_OFFSET 4
#define SLACK (3 * MAX_OFFSET)
#define MAX_ELEMENTS 6000

typedef struct {
    int id;
    int count;
    type fields[MAX_FIELDS];
} element;

typedef struct {
    char name[MAX_NAME];
    const element *element; /* An element with one field is a scalar. */
    role role;
    int static_length; /* 0 for an argument on the heap. */
    int usual_index;   /* The kind of index that most reads of an input have. */
    int last_field;    /* The field that was used last. */
    bool is_written;
    bool is_freed;     /* The wrapper frees it after the nest. */
    bool is_exclusive; /* No other argument may overlap it. */
} array;

typedef struct {
    char name[MAX_NAME];
    type type;
    bool is_reference;
} variable;

typedef enum {
    OP_CONSTANT,
    OP_VARIABLE,
    OP_ELEMENT,
    OP_CONVERT,
    OP_ADD,
    OP_SUBTRACT,
    OP_MULTIPLY,
    OP_DIVIDE,
    OP_REMAINDER,
    OP_AND,
    OP_XOR,
    OP_SHIFT,
    OP_MIN,
    OP_MAX,
    OP_LESS,
    OP_EQUAL,
    OP_UNEQUAL,
    OP_SELECT,
    OP_CALL,
    OP_COUNT
} operation;

#define WHOLE_ELEMENT (-1)

typedef struct expression {
    operation op;
    type type;
    const struct expression *operands[3]; /* For an element, the first is its index. */
    double constant;
    const variable *variable;
    array *array;
    int field;
    const char *function;
} expression;

typedef const expression *node;

typedef enum {
    DO_DEFINE,  /* target, a new variable, = value */
    DO_ASSIGN,  /* target = value */
    DO_IF,      /* if (value) body */
    DO_LOOP,    /* for (target = value; target < count; target++) body */
    DO_BREAK,   /* Leaves the innermost loop. */
    DO_CLEAR,   /* Zeroes count elements from target on. */
    DO_COPY,    /* Copies count elements from value to target, which may overlap. */
    DO_HELPER,  /* helper(target, value), or helper(target, value, count) for rows */
    DO_EVALUATE /* Calls value for its effects. */
} action;

typedef struct statement {
    action action;
    node target, value, count;
    const struct helper *helper;
    struct statement *body, *next;
} statement;

/* A function of `to` and `from`, which do not overlap within one call. */
typedef struct helper {
    char name[MAX_NAME];
    type to, from;
    bool takes_rows; /* It takes rows of `count` elements, and loops over them with k. */
    statement *body;
} helper;

typedef enum {
    SHAPE_FLAT,
    SHAPE_RECTANGLE,
    SHAPE_SQUARE,
    SHAPE_JAGGED,
    SHAPE_COUNT
} shape;

typedef enum {
    PASS_POINTER,  /* In Fortran, a pointer dummy. */
    PASS_RESTRICT, /* In Fortran, assumed size. */
    PASS_SPAN,     /* A reference to a pointer and a size; in Fortran, assumed shape. */
    PASS_VECTOR    /* A reference to a std::vector. */
} passing;

typedef enum {
    LOOP_UP,
    LOOP_DOWN,
    LOOP_ITERATOR, /* In Fortran, do while. */
    LOOP_LAMBDA,   /* In Fortran, array syntax where the body allows it. */
    LOOP_PARALLEL,
    LOOP_SIMD,
    LOOP_FORM_COUNT
} loop_form;

typedef struct {
    int id;
    shape shape;
    passing passing;
    loop_form form;
    int threads;
    int stride; /* The largest stride. Without an inner loop of w iterations, m is n * stride. */
    int slack;
    int argument; /* The value of v. */
    type counter_type, argument_type, sum_type;
    bool may_be_inlined;
    bool accumulates_in_memory;
    bool reads_errno;
    array arrays[MAX_ARRAYS];
    int array_count;
    /*
     * In odd rounds the driver passes `original` in place of `alias`, so that the two overlap. If
     * `lags` is set, it is offset by a few elements.
     */
    const array *alias, *original;
    bool lags;
    variable variables[MAX_VARIABLES]; /* The variables that the body defines. */
    int variable_count;
    helper helpers[MAX_HELPERS];
    int helper_count;
    statement *body;
} kernel;

typedef enum {
    LANGUAGE_C,
    LANGUAGE_CXX,
    LANGUAGE_FORTRAN,
    LANGUAGE_COUNT
} language;

typedef enum {
    BUILD_O2,
    BUILD_NATIVE,
    BUILD_LTO,
    BUILD_THIN_LTO,
    BUILD_PROFILE,
    BUILD_COUNT
} build;

typedef struct {
    language language;
    build build;
    bool has_two_files; /* The kernels are in one file, and their drivers in another. */
    bool has_vectors, has_openmp;
    bool has_debug_info, has_check_flag, has_fast_math, has_contraction;
    kernel kernels[MAX_KERNELS];
    int kernel_count;
} program;

bool is_float(type kind);
bool is_record(const array *data);

/* Returns the number by which the harness is told the layout of an element. */
long layout_of(const array *data);

/* Returns zeroed memory that is never freed. */
void *allocate(unsigned long bytes);

node constant(type kind, double value);
node use(const variable *name);

/* Refers to a variable that the printers declare themselves. */
node named(const char *name, type kind);
node element_of(array *data, node index, int field);
node convert(type kind, node value);

/* Both convert their operands to a common type of at least 32 bits. */
node binary(operation op, node left, node right);
node with_constant(operation op, node left, double right);

node choice(node condition, node chosen, node otherwise);

/* Calls a function of math.h. Fortran must have it too, unless it is called for its errno. */
node call(const char *function, node argument);
