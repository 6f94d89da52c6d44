#include "interpose/next.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <string.h>

extern mai_next __start_mai_next[], __stop_mai_next[];

static mai_function resolve(mai_next *next, void *library)
{
    void *symbol = dlsym(library, next->name);
    mai_function function;
    memcpy((void *)&function, (void *)&symbol, sizeof function);
    next->function = function;
    return function;
}

mai_function mai_next_resolve_in_libc(mai_next *next)
{
    return resolve(next, dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD));
}

mai_function mai_next_resolve(mai_next *next)
{
    /* Nothing comes after us if libc was loaded first. */
    return resolve(next, RTLD_NEXT) ? next->function : mai_next_resolve_in_libc(next);
}

__attribute__((constructor)) static void resolve_all(void)
{
    for (mai_next *next = __start_mai_next; next < __stop_mai_next; next++)
        mai_next_resolve(next);
}
