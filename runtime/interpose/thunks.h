/*
 * Thunks: entry points that remember where a call was meant to go. One of our wrappers can so stand
 * in front of several definitions, such as those of another namespace's libc.
 */
#ifndef MAI_INTERPOSE_THUNKS_H
#define MAI_INTERPOSE_THUNKS_H

#include "interpose/next_table.h"

typedef struct mai_binding mai_binding;
typedef struct mai_namespace mai_namespace;

/* Serves a call with six arguments. */
typedef long (*mai_handler)(const mai_binding *binding, const long *arguments, const void *caller);

struct mai_binding {
    mai_handler handler;
    mai_next *next;
    mai_function ours, theirs;
    const mai_namespace *space; /* NULL for the program's own */
};

/* The handler that calls `ours`, with MAI_NEXT giving `theirs`. */
long mai_call_by_detour(const mai_binding *binding, const long *arguments, const void *caller);

/* Returns a thunk, the same one for the same purpose. */
mai_function mai_thunk_for(mai_binding binding);

bool mai_is_thunk(mai_function function);

#endif
