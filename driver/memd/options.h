/* What mai-memd was told on its command line. */
#ifndef MAI_DRIVER_MEMD_OPTIONS_H
#define MAI_DRIVER_MEMD_OPTIONS_H

#include "os/address.h"

typedef struct server_options {
    mai_address listen;
    size_t capacity; /* whole extents */
    const char *token_file;
    const char *provider; /* for the data, or NULL if that takes the connection */
    const char *worker;   /* the program that runs modules, or NULL if none may be run */
    uint64_t silence_ns;
} server_options;

extern server_options options;

/* Ends the process if they are wrong, or ask for help. */
void read_options(char **arguments);

#endif
