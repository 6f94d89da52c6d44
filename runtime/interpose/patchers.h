/*
 * What dlsym tells the libraries that install memory hooks.
 *
 * Open MPI, UCX and libfabric look up munmap and its like, and overwrite the code that they find
 * with a jump to a hook, which makes the system call itself. They must find what they would without
 * us: were it our wrapper, that would be gone, and glibc's own calls would pass the hook by.
 *
 * In its reloc mode UCX rebinds every module's imports instead, and its hook calls what it found.
 * That must be our wrapper.
 */
#ifndef MAI_INTERPOSE_PATCHERS_H
#define MAI_INTERPOSE_PATCHERS_H

#include "cache/core/line.h"

/* What code at `caller` gets from dlsym in place of what it would find, or NULL. */
void *mai_patchers_substitute(void *library, const char *name, const void *caller);

/* For code that is being made writable: tells the user if a wrapper of mappings is in it. */
void mai_patchers_check(mai_range code);

#endif
