/* Reading a clang command line, as far as MAI needs to understand it. */
#ifndef MAI_DRIVER_OPTIONS_H
#define MAI_DRIVER_OPTIONS_H

#include "driver/command.h"

#include <stdbool.h>

typedef struct options {
    word_list for_clang; /* all but MAI's own */
    const char *profile_generate, *profile_use, *plan;
    bool check;
    bool has_inputs;
    bool has_sources;          /* inputs that are not for the linker alone */
    bool preprocesses;         /* and does no more */
    bool skips_link;           /* or links without libraries, as -r does */
    const char *static_option; /* the one that asks for a static program, if any */
    const char *sanitizer;     /* one that has an allocator of its own, if any */
    bool asks_for_help;
} options;

options parse_options(char **arguments);

#endif
