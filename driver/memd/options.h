/* The command-line options of mai-memd. */
#ifndef MAI_DRIVER_MEMD_OPTIONS_H
#define MAI_DRIVER_MEMD_OPTIONS_H

#include "os/address.h"

typedef struct server_options {
    mai_address listen;
    size_t capacity; /* in bytes, rounded down to whole extents */
    const char *token_file;
    const char *provider; /* the provider for the data, or NULL to use the tcp connection */
    const char *worker;   /* the program that runs modules, or NULL if none may be run */
    uint64_t silence_ns;
} server_options;

extern server_options options;

/* Parses the arguments into `options`. Exits if they are wrong, or if they ask for help. */
void read_options(char **arguments);

#endif
