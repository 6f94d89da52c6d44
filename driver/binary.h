/* What an ELF file says of itself. Names are printable. */
#ifndef MAI_DRIVER_BINARY_H
#define MAI_DRIVER_BINARY_H

#include "driver/command.h"

#include <jansson.h>
#include <stdbool.h>

typedef struct binary {
    bool is_64_bit, is_program, is_library;
    bool changes_user;       /* set-user-ID or set-group-ID */
    const char *interpreter; /* NULL if it has none */
    word_list needed, compilers;
    bool has_symbols; /* beyond the dynamic ones */
    bool defines_malloc, has_sanitizer;
    json_t *arrays;    /* the bytes of its large writable ones, by name */
    json_t *manifests; /* an array, of the modules that MAI compiled */
} binary;

/* Stops the program if the file is not a whole ELF file. */
binary read_binary(const char *path);

/*
 * Returns whether an open file is a 64-bit ELF file that names no dynamic loader. Unlike
 * read_binary it accepts any file, and returns false for a script or a damaged file.
 */
bool is_linked_statically(int fd);

#endif
