/* Reading a JSON file as an editor may have saved it. */
#ifndef MAI_PROFILES_DOCUMENT_H
#define MAI_PROFILES_DOCUMENT_H

#include <jansson.h>

#define MAI_MAX_DOCUMENT_MIB 64
#define MAI_MAX_DOCUMENT_DEPTH 16

/*
 * Takes UTF-8 or UTF-16, with or without a byte-order mark, and gives keys in lower case. Returns
 * NULL with the cause in `problem`.
 */
json_t *mai_read_document(const char *path, char *problem, size_t capacity);

#endif
