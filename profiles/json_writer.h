/*
 * Writes JSON to a stream, for the profile and the history that libmai.so leaves when a program
 * exits. Everything else in MAI writes JSON with Jansson. libmai.so must not link Jansson, because
 * it is loaded into every program, and a program may have its own version of that library.
 *
 * The writer supplies the commas and the escapes. Each function that takes a `key` writes a member
 * of an object, or an element of an array if `key` is NULL. Errors are left in the stream, for the
 * caller to find with ferror.
 */
#ifndef MAI_PROFILES_JSON_WRITER_H
#define MAI_PROFILES_JSON_WRITER_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* To start a document, set `out` and leave the other fields zero. */
typedef struct mai_json_writer {
    FILE *out;
    bool needs_comma;   /* the innermost open object or array already has a value */
    bool needs_newline; /* the next value or closing bracket starts a line */
    int indent;         /* the number of spaces that start that line */
} mai_json_writer;

/* Puts the next value or closing bracket on a new line, indented by `indent` spaces. */
void mai_json_newline(mai_json_writer *json, int indent);

/* Open and close an object or an array. `bracket` is the character to write. */
void mai_json_open(mai_json_writer *json, const char *key, char bracket);
void mai_json_close(mai_json_writer *json, char bracket);

/* Writes a string, which must be UTF-8. */
void mai_json_string(mai_json_writer *json, const char *key, const char *text);

/*
 * Writes a count, capped at INT64_MAX because JSON parsers reject larger integers. A sum of loop
 * bounds that were only guessed can be that large.
 */
void mai_json_count(mai_json_writer *json, const char *key, uint64_t count);

/* Writes any other value as printf would. The result must be valid JSON. */
__attribute__((format(printf, 3, 4))) void mai_json_printf(mai_json_writer *json, const char *key,
                                                           const char *format, ...);

#endif
