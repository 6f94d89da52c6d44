/* Loading the libraries that only some settings need. Their symbols stay private to the runtime. */
#ifndef MAI_OS_LIBRARY_H
#define MAI_OS_LIBRARY_H

#include "os/base.h"

/*
 * Loads a library. If that fails, ends the process with a message which says that `user` needs it.
 */
void *mai_library_load(const char *name, const char *user);

/* Returns the address of a symbol, or ends the process with a message. */
uintptr_t mai_library_symbol(void *library, const char *name);

/* Looks up `function` in the library, and stores it in the member of `table` that has its name. */
#define MAI_IMPORT(table, library, function)                                                       \
    ((table).function = (__typeof__(&(function)))mai_library_symbol(library, #function))

/* Declares a member of a table for MAI_IMPORT, with the name and the type of `function`. */
#define MAI_IMPORTED(function) __typeof__ (&(function))(function)

#endif
