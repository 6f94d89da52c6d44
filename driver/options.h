/* Parses a clang command line, as far as MAI needs to understand it. */
#ifndef MAI_DRIVER_OPTIONS_H
#define MAI_DRIVER_OPTIONS_H

#include "driver/command.h"

#include <stdbool.h>

typedef struct options {
    word_list for_clang; /* all the arguments except MAI's own */
    const char *profile_generate, *profile_use, *plan;
    bool check;
    bool has_inputs;
    bool has_sources;          /* some input is compiled, and not only linked */
    bool preprocesses;         /* it only preprocesses */
    bool skips_link;           /* it does not link, or links without libraries as -r does */
    const char *static_option; /* the option that asks for a static program, or NULL */
    const char *sanitizer;     /* an enabled sanitizer that replaces malloc, or NULL */
    bool asks_for_help;
} options;

options parse_options(char **arguments);

#endif
