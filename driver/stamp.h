/*
 * Makes a build depend on the inputs that clang does not know about: the profile, the plan, and the
 * directory that training writes to. Build tools learn of them from the dependency file. Compiler
 * caches learn of them from a hash, the stamp, that is added to the preprocessor's output.
 */
#ifndef MAI_DRIVER_STAMP_H
#define MAI_DRIVER_STAMP_H

#include "driver/options.h"

/* Call this after the user's options, because a precompiled header must be the first -include. */
void add_stamp(word_list *command, const options *given);

#endif
