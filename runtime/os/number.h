/* Parsing the numbers and sizes that users write. */
#ifndef MAI_OS_NUMBER_H
#define MAI_OS_NUMBER_H

#include "os/base.h"

/*
 * Parses digits with an optional fraction, and advances `*text` past them. Unlike strtod, it
 * ignores the program's locale and accepts no signs, exponents or "nan".
 */
bool mai_parse_decimal(const char **text, double *value);

/* Parses a positive size: 4096, 8G, 8g, 8GB, 8GiB or 1.5G, all in powers of 1024. */
bool mai_parse_size(const char *text, size_t *bytes);

#endif
