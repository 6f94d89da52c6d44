/*
 * The table of interposed functions. Each wrapper has an entry, which holds the next definition:
 * the one that the program would call without MAI. Wrappers use the table through next.h.
 */
#ifndef MAI_INTERPOSE_NEXT_TABLE_H
#define MAI_INTERPOSE_NEXT_TABLE_H

#include "interpose/dynamic.h"

#include <stdatomic.h>

/* Any function of at most six integers and pointers, as the 64-bit ABIs of Linux pass them. */
typedef long (*mai_word_function)(long, long, long, long, long, long);

typedef struct mai_next {
    const char *name;
    bool optional;        /* its library may be loaded late, privately or never */
    atomic_bool detoured; /* some thunk leads to the wrapper */
    _Atomic(mai_function) function;
    /*
     * A permanent copy of `function`, set only if the oldest version differs from the default one.
     */
    _Atomic(mai_function) versioned;
} mai_next;

/*
 * A detour is a call that has reached a wrapper through a thunk. It must continue to the function
 * that the thunk recorded, in place of the entry's own.
 */
typedef struct mai_detour {
    const mai_next *next;
    mai_function function;
} mai_detour;

extern MAI_THREAD_LOCAL mai_detour mai_current_detour;

/* Whether the module of `function` has an oldest version of `name` that is another function. */
bool mai_is_versioned(mai_function function, const char *name);

/*
 * Finds and stores the default version of the next definition. versions.h serves the callers that
 * want another version.
 */
mai_function mai_next_resolve(mai_next *next);
/* For an optional entry, returns what the code at `caller` would reach without MAI, or NULL. */
mai_function mai_next_provider(mai_next *next, const void *caller);

/* Makes the next call of each versioned function take the slow path, mai_next_find. */
void mai_next_forget_versioned(void);

/* Returns the entry of that name, or NULL. */
mai_next *mai_next_named(const char *name);

#endif
