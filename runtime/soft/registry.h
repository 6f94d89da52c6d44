/* All the sources of the process, and with them the start of soft memory. */
#ifndef MAI_SOFT_REGISTRY_H
#define MAI_SOFT_REGISTRY_H

#include "soft/source.h"

/*
 * Allocates a structure of `bytes`, zeroed, which starts with a source that is like `pattern` in
 * its size, function, context, kind and caller. Returns NULL with errno set.
 */
void *mai_source_new(size_t bytes, const mai_source *pattern);
void mai_source_free(mai_source *source);

/* `index` may be NULL. */
void mai_source_report_mismatch(const mai_source *source, const size_t *index);

/* Returns -1, with an error that names the kind of thing that is NULL. */
int mai_refuse_null(const char *kind);

/* For MAI_STATS. Returns false, having printed nothing, if there has been no source. */
bool mai_soft_print(void);

void mai_soft_before_fork(void);
void mai_soft_after_fork(bool child);

#endif
