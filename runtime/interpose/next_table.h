/* The table. */
#ifndef MAI_INTERPOSE_NEXT_TABLE_H
#define MAI_INTERPOSE_NEXT_TABLE_H

#include "interpose/dynamic.h"

#include <stdatomic.h>

/* Any function of at most six integers and pointers, as the 64-bit ABIs of Linux pass them. */
typedef long (*mai_word_function)(long, long, long, long, long, long);

typedef struct mai_next {
    const char *name;
    bool optional;        /* it is in a library that may be loaded late, privately or never */
    atomic_bool detoured; /* some thunk leads to its wrapper */
    _Atomic(mai_function) function;
    _Atomic(mai_function) versioned; /* the same, for good, if the oldest version is another one */
} mai_next;

/* A call that has come through a rebound import, and must go on to where that pointed. */
typedef struct mai_detour {
    const mai_next *next;
    mai_function function;
} mai_detour;

extern MAI_THREAD_LOCAL mai_detour mai_current_detour;

/* Whether versioned. */
bool mai_is_versioned(mai_function function, const char *name);

/* Finds the default version. versions.h sees to the callers that want another. */
mai_function mai_next_resolve(mai_next *next);
/* Likewise for an optional one: what code at `caller` would reach without us, or NULL. */
mai_function mai_next_provider(mai_next *next, const void *caller);

/* Has the next call of each versioned function go through mai_next_find. */
void mai_next_forget_versioned(void);

/* The entry of that name, or NULL. */
mai_next *mai_next_named(const char *name);

#endif
