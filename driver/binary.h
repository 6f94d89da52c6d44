/*
 * Reads what an ELF file says about itself, using libelf. Control characters in names are replaced,
 * so all of them are safe to print.
 */
#ifndef MAI_DRIVER_BINARY_H
#define MAI_DRIVER_BINARY_H

#include "driver/command.h"

#include <jansson.h>
#include <stdbool.h>

typedef struct binary {
    bool is_64_bit, is_program, is_library;
    bool changes_user;       /* set-user-ID or set-group-ID */
    const char *interpreter; /* the dynamic loader, or NULL if it has none */
    word_list needed, compilers;
    bool has_symbols; /* it has a full symbol table, and not only dynamic symbols */
    bool defines_malloc, has_sanitizer;
    json_t *arrays;    /* the size in bytes of each large writable array, by name */
    json_t *manifests; /* an array with the manifest of each module that MAI compiled */
} binary;

/* Reads a file, and exits with an error if it is not a complete ELF file. */
binary read_binary(const char *path);

/*
 * Returns whether an open file is a 64-bit ELF file that names no dynamic loader. Unlike
 * read_binary it accepts any file, and returns false for a script or a damaged file.
 */
bool is_linked_statically(int fd);

#endif
