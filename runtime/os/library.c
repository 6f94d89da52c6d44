#include "os/library.h"

#include "os/log.h"

#include <dlfcn.h>

void *mai_library_load(const char *name, const char *user)
{
    void *library = dlopen(name, RTLD_NOW | RTLD_LOCAL);
    if (!library)
        mai_fatal("%s needs %s, which cannot be loaded: %s", user, name, dlerror());
    return library;
}

uintptr_t mai_library_symbol(void *library, const char *name)
{
    void *symbol = dlsym(library, name);
    if (!symbol)
        mai_fatal("a library lacks %s: %s", name, dlerror());
    return (uintptr_t)symbol;
}
