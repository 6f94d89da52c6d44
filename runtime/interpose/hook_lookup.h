/*
 * What dlsym returns to the libraries that install memory hooks.
 *
 * Open MPI, UCX and libfabric look up munmap and similar functions, and overwrite the code that
 * they find with a jump to a hook, which makes the system call itself. They must find the function
 * that they would find without MAI. If they found our wrapper, they would destroy it, and glibc's
 * own calls would bypass the hook.
 *
 * In its reloc mode, UCX rebinds every module's imports instead, and its hook calls the function
 * that it found. In that mode it must find our wrapper.
 */
#ifndef MAI_INTERPOSE_HOOK_LOOKUP_H
#define MAI_INTERPOSE_HOOK_LOOKUP_H

#include "cache/core/line.h"

/* Returns what dlsym should give the code at `caller` in place of the usual result, or NULL. */
void *mai_hook_lookup_substitute(void *library, const char *name, const void *caller);

/* Called for code that is being made writable. Warns if it contains our wrapper of munmap. */
void mai_warn_if_wrapper_patched(mai_range code);

#endif
