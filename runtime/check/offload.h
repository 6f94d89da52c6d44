/*
 * Offloadable loops in the check mode. The kernel runs locally, on packed copies of the elements
 * wherever far memory could use those. It leaves a random number of iterations to the original
 * loop.
 */
#ifndef MAI_CHECK_OFFLOAD_H
#define MAI_CHECK_OFFLOAD_H

#include "cache/offload/invocation.h"

/* Takes the place of mai_run_offloadable. */
void mai_check_offload(mai_invocation *invocation);

#endif
