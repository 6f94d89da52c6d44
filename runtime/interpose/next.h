/* The definitions that ours displace. */
#ifndef MAI_INTERPOSE_NEXT_H
#define MAI_INTERPOSE_NEXT_H

#include "os/base.h"

typedef void (*mai_function)(void);

typedef struct mai_next {
    const char *name;
    _Atomic(mai_function) function;
} mai_next;

mai_function mai_next_resolve(mai_next *next);
/* Passes over any other library that displaces it. */
mai_function mai_next_resolve_in_libc(mai_next *next);

/*
 * Makes MAI_NEXT(name) available. The entries share a section so that all can be resolved at
 * start-up: a signal handler could not do it.
 */
#define MAI_DECLARE_NEXT(name)                                                                     \
    static mai_next next_##name __attribute__((section("mai_next"), used)) = {#name, NULL}

#define MAI_NEXT(name)                                                                             \
    ((__typeof__(&(name)))(MAI_LIKELY(next_##name.function) ? next_##name.function                 \
                                                            : mai_next_resolve(&next_##name)))

#endif
