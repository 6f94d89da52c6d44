/*
 * How a wrapper calls the function that it interposes: MAI_DECLARE_NEXT(name) at file scope, and
 * then MAI_NEXT(name)(arguments).
 */
#ifndef MAI_INTERPOSE_NEXT_H
#define MAI_INTERPOSE_NEXT_H

#include "cache/core/lock.h"
#include "interpose/lookup.h"
#include "interpose/next_table.h"
#include "os/thread.h"

/*
 * The slow path, for when the function is not known yet or the call may have come through a thunk.
 */
__attribute__((cold)) mai_function mai_next_find(mai_next *next, const void *caller);

static inline mai_function mai_next_function(mai_next *next, const void *caller)
{
    mai_function function = next->function;
    return MAI_LIKELY(function && !next->detoured) ? function : mai_next_find(next, caller);
}

/*
 * These declare the entry that MAI_NEXT(name) uses. A wrapper must evaluate MAI_NEXT once for each
 * call. The entries share a section so that all can be resolved at start-up, because a signal
 * handler could not resolve one.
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
