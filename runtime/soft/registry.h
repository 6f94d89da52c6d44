/*
 * Keeps the list of all the sources (source.h) in the process, for statistics and warnings. It
 * starts soft memory when the first source is created, and restarts it after a fork.
 */
#ifndef MAI_SOFT_REGISTRY_H
#define MAI_SOFT_REGISTRY_H

#include "soft/source.h"

/*
 * Allocates a zeroed soft structure of `bytes` bytes, whose first member is a mai_source, and
 * initializes and registers that source. The other arguments become the source's fields of the same
 * names. Returns NULL with errno set on failure.
 */
void *mai_source_new(size_t bytes, const char *kind, size_t size, mai_soft_rebuild rebuild,
                     mai_soft_rebuild_key rebuild_key, void *context, const void *caller);

/*
 * Calls mai_source_new for a structure of the given type. It is a macro so that, in a public
 * constructor, the return address is the place in the program that messages should name.
 */
#define MAI_NEW_STRUCTURE(type, kind, size, rebuild, rebuild_key, context)                         \
    ((type *)mai_source_new(sizeof(type), kind, size, rebuild, rebuild_key, context,               \
                            __builtin_return_address(0)))

/* Unregisters a source, and frees the structure that starts with it. */
void mai_source_free(mai_source *source);

/* Reports that a rebuilt value differs from the cached one. `index` is NULL if it has none. */
void mai_source_report_mismatch(const mai_source *source, const size_t *index);

/* Returns -1, and sets an error which says that the argument of this kind is NULL. */
int mai_refuse_null(const char *kind);

/* Prints the statistics for MAI_STATS. Returns false, silently, if soft memory was never used. */
bool mai_soft_print(void);

void mai_soft_before_fork(void);
void mai_soft_after_fork(bool child);

#endif
