/*
 * Offloadable loops in the check mode. The kernel runs here, on packed copies of the elements
 * wherever far memory could use those, and leaves a random number of iterations to the loop.
 */
#ifndef MAI_CHECK_OFFLOAD_H
#define MAI_CHECK_OFFLOAD_H

#include "cache/stretch.h"

/* In place of mai_errand_run. */
void mai_check_offload(mai_outing *outing);

#endif
