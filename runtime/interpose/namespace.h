/*
 * The namespaces of dlmopen. Each has a libc of its own, with its own heap, stdio and errno, so
 * calls from a namespace cannot simply go where the program's calls do.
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
    mai_function dlmopen; /* NULL where dlmopen is in libdl */
    int *(*errno_location)(void);
};

/*
 * Returns the namespace with this ID, and the caller must close `*libc_handle`. Returns NULL for
 * the program's own namespace, and for one that has no libc.
 */
const mai_namespace *mai_namespace_of(Lmid_t id, void **libc_handle);

/*
 * Returns the handler for calls of `name` from such a namespace, or NULL to leave them alone.
 * rebind.c handles dlopen itself.
 */
mai_handler mai_namespace_handler(const char *name);

#endif
