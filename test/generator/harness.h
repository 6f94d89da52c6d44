/* What the generator and the harness agree on. */
#pragma once

/*
 * Unsigned types are for loop counters only. The harness is told the layout of an element by a
 * decimal number, with one digit for the type of each field and the first field last.
 */
typedef enum {
    INT8 = 1,
    INT16,
    INT32,
    INT64,
    FLOAT32,
    FLOAT64,
    UINT32,
    UINT64,
    BOOLEAN,
    TYPE_COUNT
} type;

typedef enum {
    ROLE_DATA,    /* May be written. */
    ROLE_INPUT,   /* Is never written, so its values stay small. */
    ROLE_INDICES, /* Holds valid indices of every array. */
    ROLE_ROWS,    /* Holds the start of each row, for rows of varying length. */
    ROLE_COUNT
} role;

/* No value starts out with a greater magnitude. */
#define SMALL_LIMIT 100
