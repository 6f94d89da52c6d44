/* Replaces a file atomically, so that a failure leaves the old file as it was. */
#ifndef MAI_PROFILES_REPLACE_H
#define MAI_PROFILES_REPLACE_H

#include <stdio.h>

/* Calls `write_to` on a temporary file, and renames that to `path`. Both return -errno. */
int mai_replace_file(const char *path, int (*write_to)(FILE *out, const void *what),
                     const void *what);

#endif
