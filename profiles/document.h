/*
 * Reads a JSON file that a person may have edited, so it accepts whatever an editor may have saved.
 * It records the line of each key, for error messages.
 */
#ifndef MAI_PROFILES_DOCUMENT_H
#define MAI_PROFILES_DOCUMENT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

#define MAI_MAX_DOCUMENT_MIB 64
#define MAI_MAX_DOCUMENT_DEPTH 16

#define MAI_ID_DIGITS 16

typedef struct mai_document {
    json_t *root;
    uint32_t *key_lines; /* the line of every key, in the order of the file */
    size_t key_count;
} mai_document;

/*
 * Reads a file in UTF-8 or UTF-16, with or without a byte-order mark, and converts its keys to
 * lower case. On failure it returns false with the cause in `problem`. The caller must free the
 * document in both cases.
 */
bool mai_document_read(mai_document *document, const char *path, char *problem, size_t capacity);
void mai_document_free(mai_document *document);

/*
 * Returns the line of a key in one of the document's objects. If the object has no such key, it
 * returns the line of the object's first key.
 */
size_t mai_document_line(const mai_document *document, const json_t *object, const char *key);

/*
 * Replaces control characters in place, so that text from a file cannot control a terminal. Returns
 * `text`.
 */
char *mai_make_printable(char *text);

/* If `text` is not valid UTF-8, replaces all its non-ASCII bytes in place. Returns `text`. */
char *mai_make_utf8(char *text);

/* Parses the hexadecimal ID of a site or a loop. */
bool mai_parse_id(const char *text, uint64_t *id);

#endif
