/*
 * For programs written for the earlier runtime, peak-team/mai. They may rely on the libc headers
 * that its version of this file included.
 */
#ifndef MAI_MALLOC_INTERCEPTOR_H
#define MAI_MALLOC_INTERCEPTOR_H

#include "mai.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

/* From now on new allocations are not managed. Those that are stay so until they are freed. */
void malloc_interceptor_detach(void);

/* Undoes that. Returns -1 if MAI is off because MAI_PATH cannot be used. */
int malloc_interceptor_attach(void);

#ifdef __cplusplus
}
#endif

#endif
