/* Reading a JSON file as an editor may have saved it. */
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
    uint32_t *key_lines; /* of every key, in the order of the file */
    size_t key_count;
} mai_document;

/*
 * Takes UTF-8 or UTF-16, with or without a byte-order mark, and gives keys in lower case. Returns
 * false with the cause in `problem`. The document must be freed either way.
 */
bool mai_document_read(mai_document *document, const char *path, char *problem, size_t capacity);
void mai_document_free(mai_document *document);

/* The line of a key of one of its objects; of the object's first key if it has no such one. */
size_t mai_document_line(const mai_document *document, const json_t *object, const char *key);

/* Text from a file must not steer a terminal: replaces its control characters. Returns it. */
char *mai_make_printable(char *text);

/* If it is not UTF-8, replaces all but ASCII. Returns it. */
char *mai_make_utf8(char *text);

/* Parses the identity of a site or a loop. */
bool mai_parse_id(const char *text, uint64_t *id);

#endif
