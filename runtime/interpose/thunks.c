#include "interpose/thunks.h"

#include "cache/core/lock.h"
#include "os/log.h"

/* Applies a macro to the octal numbers from 0000 to 0777. */
// clang-format off
#define EIGHT(apply, n) \
    apply(n##0) apply(n##1) apply(n##2) apply(n##3) apply(n##4) apply(n##5) apply(n##6) apply(n##7)
#define SIXTY_FOUR(apply, n) \
    EIGHT(apply, n##0) EIGHT(apply, n##1) EIGHT(apply, n##2) EIGHT(apply, n##3) \
    EIGHT(apply, n##4) EIGHT(apply, n##5) EIGHT(apply, n##6) EIGHT(apply, n##7)
#define EACH_THUNK(apply) \
    SIXTY_FOUR(apply, 00) SIXTY_FOUR(apply, 01) SIXTY_FOUR(apply, 02) SIXTY_FOUR(apply, 03) \
    SIXTY_FOUR(apply, 04) SIXTY_FOUR(apply, 05) SIXTY_FOUR(apply, 06) SIXTY_FOUR(apply, 07)
// clang-format on
#define THUNK_COUNT 01000

static mai_binding bindings[THUNK_COUNT];
static _Atomic size_t used; /* grows under the cache lock */

__attribute__((noinline)) static long enter(long a, long b, long c, long d, long e, long f,
                                            size_t index, const void *caller)
{
    return bindings[index].handler(&bindings[index], (const long[]){a, b, c, d, e, f}, caller);
}

#define DEFINE(n)                                                                                  \
    static long thunk_##n(long a, long b, long c, long d, long e, long f)                          \
    {                                                                                              \
        return enter(a, b, c, d, e, f, n, __builtin_return_address(0));                            \
    }
EACH_THUNK(DEFINE)

/* This is a switch because a table of addresses would need relocating in every process. */
#define CASE(n)                                                                                    \
    case n:                                                                                        \
        return (mai_function)thunk_##n;
static mai_function thunk(size_t index)
{
    switch (index) {
        EACH_THUNK(CASE)
    default:
        return NULL;
    }
}

long mai_call_by_detour(const mai_binding *binding, const long *arguments, const void *caller)
{
    (void)caller;
    const long *a = arguments;
    mai_current_detour = (mai_detour){binding->next, binding->theirs};
    long result = ((mai_word_function)binding->ours)(a[0], a[1], a[2], a[3], a[4], a[5]);
    mai_current_detour.next = NULL;
    return result;
}

/*
 * Whether a binding can take over the thunk of another. A namespace that is used again has a new
 * libc, and nothing calls the thunks of the old one.
 */
static bool same_purpose(const mai_binding *a, const mai_binding *b)
{
    return a->handler == b->handler && a->ours == b->ours && a->space == b->space &&
           (a->theirs == b->theirs || (a->space && !(a->next && a->next->optional)));
}

mai_function mai_thunk_for(mai_binding binding)
{
    if (binding.next)
        binding.next->detoured = true;
    mai_cache_lock();
    size_t index = 0;
    while (index < used && !same_purpose(&bindings[index], &binding))
        index++;
    if (index < THUNK_COUNT) {
        bindings[index] = binding;
        used = mai_max(used, index + 1);
    }
    mai_cache_unlock();
    if (index == THUNK_COUNT)
        mai_fatal("more than %d functions of other namespaces and libraries need wrapping; load "
                  "fewer with dlmopen, or set MAI_ENABLE=0",
                  THUNK_COUNT);
    return thunk(index);
}

bool mai_is_thunk(mai_function function)
{
    for (size_t index = 0; index < used; index++) {
        if (thunk(index) == function)
            return true;
    }
    return false;
}
