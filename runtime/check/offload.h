/*
 * Offloadable loops in the check mode. The kernel runs here, on packed copies of the elements
 * wherever far memory could use those, and leaves a random number of iterations to the loop.
 */
#ifndef MAI_CHECK_OFFLOAD_H
#define MAI_CHECK_OFFLOAD_H

#include "cache/offload/invocation.h"

/* In place of mai_run_offloadable. */
void mai_check_offload(mai_invocation *outing);

#endif
