/*
 * A thunk is an entry point that remembers where a call was meant to go. With thunks, one wrapper
 * can interpose several definitions, such as those of another namespace's libc. There is a fixed
 * number of thunks, all compiled in advance.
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

/* The handler that calls `ours`, and makes MAI_NEXT in that wrapper return `theirs`. */
long mai_call_by_detour(const mai_binding *binding, const long *arguments, const void *caller);

/* Returns the thunk for a binding. Equivalent bindings share one. Takes the cache lock. */
mai_function mai_thunk_for(mai_binding binding);

bool mai_is_thunk(mai_function function);

#endif
