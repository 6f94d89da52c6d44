/* Writing a file so that a failure leaves what was there. */
#ifndef MAI_PROFILES_REPLACE_H
#define MAI_PROFILES_REPLACE_H

#include <stdio.h>

/* Both return -errno. */
int mai_replace_file(const char *path, int (*write_to)(FILE *out, const void *what),
                     const void *what);

#endif
