/*
 * Makes builds depend on what clang knows nothing of: the profile, the plan, and where training
 * writes. Build tools learn of them from the dependency file, and caches from the preprocessor.
 */
#ifndef MAI_DRIVER_STAMP_H
#define MAI_DRIVER_STAMP_H

#include "driver/options.h"

/* After the user's own options, because a precompiled header must be the first -include. */
void add_stamp(word_list *command, const options *given);

#endif
