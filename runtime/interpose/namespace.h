/*
 * The namespaces of dlmopen. Each has a libc of its own, with its own heap, streams and errno, so a
 * call from one cannot simply go where the program's do.
 */
#ifndef MAI_INTERPOSE_NAMESPACE_H
#define MAI_INTERPOSE_NAMESPACE_H

#include "interpose/allocate.h"
#include "interpose/elf.h"
#include "interpose/thunks.h"

#include <dlfcn.h>

struct mai_namespace {
    Lmid_t id;
    mai_module libc_module;
    mai_libc libc;
    mai_function dlmopen; /* NULL where that is in libdl */
    int *(*errno_location)(void);
};

/* NULL if it has no libc; otherwise the caller closes `*libc_handle`. */
const mai_namespace *mai_namespace_of(Lmid_t id, void **libc_handle);

/* What serves a call of `name` from such a namespace, or NULL to leave it alone. */
mai_handler mai_namespace_handler(const char *name);

#endif
