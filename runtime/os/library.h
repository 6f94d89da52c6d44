/* Libraries that are loaded only when a setting calls for them, and privately. */
#ifndef MAI_OS_LIBRARY_H
#define MAI_OS_LIBRARY_H

#include "os/base.h"

/* Ends the process if it cannot be loaded, saying that `user` needs it. */
void *mai_library_load(const char *name, const char *user);

/* Likewise. */
uintptr_t mai_library_symbol(void *library, const char *name);

/* Sets the member of `table` that has the name and the type of one of the library's functions. */
#define MAI_IMPORT(table, library, function)                                                       \
    ((table).function = (__typeof__(&(function)))mai_library_symbol(library, #function))

/* Declares such a member. */
#define MAI_IMPORTED(function) __typeof__ (&(function))(function)

#endif
