#include "interpose/next.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <string.h>

extern mai_next __start_mai_next[], __stop_mai_next[];

mai_function mai_next_resolve(mai_next *next)
{
    void *symbol = dlsym(RTLD_NEXT, next->name);
    /* Nothing comes after us if libc was loaded first. */
    void *libc = symbol ? NULL : dlopen(LIBC_SO, RTLD_LAZY | RTLD_NOLOAD);
    if (libc)
        symbol = dlsym(libc, next->name);
    mai_function function;
    memcpy((void *)&function, (void *)&symbol, sizeof function);
    next->function = function;
    return function;
}

__attribute__((constructor)) static void resolve_all(void)
{
    for (mai_next *next = __start_mai_next; next < __stop_mai_next; next++)
        mai_next_resolve(next);
}
