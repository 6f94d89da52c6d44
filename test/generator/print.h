/* Writes a program as source text. */
#pragma once

#include "model.h"

/* The parts of an expression's syntax that differ between languages. */
typedef struct {
    const char *types[TYPE_COUNT];
    /* Formats for emit, whose %e take the operands in order. */
    const char *operations[OP_COUNT];
    /* Prints an expression that has no format. */
    void (*print_other)(node value);
} syntax;

/* Output goes to this file until close_source. */
void open_source(const char *path, const syntax *rules);
void close_source(void);

/* Like printf, with %s, %d, %l for a long, %f, %e for a node, %t for a type, and %%. */
void emit(const char *format, ...);

/* Like emit, but prints a whole line. */
void line(const char *format, ...);

/* Begins a line that emit continues. */
void start_line(void);
void indent(int levels);

/* Whether no earlier array of the kernel has this record type. */
bool introduces_record(const kernel *owner, const array *data);

/*
 * Prints a driver's assignments of n, w, m, length and lag. `suffix` follows each constant, and
 * `end` follows each statement.
 */
void print_sizes(const kernel *owner, const char *suffix, const char *end);

/* If kernels_path is null, the kernels go in the same file as their drivers. */
void print_c(const program *whole, const char *drivers_path, const char *kernels_path);
void print_fortran(const program *whole, const char *drivers_path, const char *kernels_path);
