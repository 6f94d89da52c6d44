/* The definitions that ours displace. */
#ifndef MAI_INTERPOSE_NEXT_H
#define MAI_INTERPOSE_NEXT_H

#include "cache/core/lock.h"
#include "interpose/dynamic.h"
#include "os/thread.h"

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

/* glibc's dlsym, as if called from the runtime. */
mai_function mai_lookup(void *library, const char *name);
/* glibc's dlsym itself. */
mai_function mai_real_dlsym(void);
/* glibc's own definition, passing over any library that displaces it. */
mai_function mai_lookup_in_libc(const char *name);
/* Ours. */
mai_function mai_lookup_in_runtime(const char *name);

/* The first definition in the order of loading, and the first after ours. Neither allocates. */
mai_function mai_lookup_first(const char *name);
mai_function mai_lookup_next(const char *name, const char *version);

/* The definition of `name` for `version` in the module that has `function`; or else `function`. */
mai_function mai_in_version(mai_function function, const char *name, const char *version);

/* Finds the default version. versions.h sees to the callers that want another. */
mai_function mai_next_resolve(mai_next *next);
/* Likewise for an optional one: what code at `caller` would reach without us, or NULL. */
mai_function mai_next_provider(mai_next *next, const void *caller);

/* Has the next call of each versioned function go through mai_next_find. */
void mai_next_forget_versioned(void);

/* The entry of that name, or NULL. */
mai_next *mai_next_named(const char *name);

/* For when the function is not known yet, or the call may have come by a detour. */
__attribute__((cold)) mai_function mai_next_find(mai_next *next, const void *caller);

static inline mai_function mai_next_function(mai_next *next, const void *caller)
{
    mai_function function = next->function;
    return MAI_LIKELY(function && !next->detoured) ? function : mai_next_find(next, caller);
}

/*
 * These make MAI_NEXT(name) available, which a wrapper evaluates once. The entries share a section
 * so that all can be resolved at start-up: a signal handler could not do it.
 */
#define MAI_NEXT_ENTRY(name, optional)                                                             \
    static mai_next next_##name __attribute__((section("mai_next"), used, aligned(8))) = {         \
        #name, optional, false, NULL, NULL}
#define MAI_DECLARE_NEXT(name) MAI_NEXT_ENTRY(name, false)
#define MAI_DECLARE_OPTIONAL(name) MAI_NEXT_ENTRY(name, true)

#define MAI_NEXT_AS(type, name) ((type)mai_next_function(&next_##name, __builtin_return_address(0)))
#define MAI_NEXT(name) MAI_NEXT_AS(__typeof__(&(name)), name)

/* Whether a wrapper was called by the runtime itself, and so must do nothing of its own. */
static inline bool mai_called_by_runtime(void)
{
    return mai_cache_locked() || mai_own_thread();
}

#endif
