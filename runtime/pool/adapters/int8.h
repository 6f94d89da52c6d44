/* Quantizes floats to one byte each, with a scale for each group. No buffer needs to be aligned. */
#ifndef MAI_POOL_ADAPTERS_INT8_H
#define MAI_POOL_ADAPTERS_INT8_H

#include "os/base.h"

/* The size of the encoding of `count` floats. */
size_t mai_int8_bytes(size_t count);

/* The index of the first float that is NaN or too large to encode, or `count` if there is none. */
size_t mai_int8_check(const void *floats, size_t count);

/* Encoding what has been decoded gives the same bytes again. */
void mai_int8_encode(void *to, const void *floats, size_t count);
void mai_int8_decode(void *floats, const void *from, size_t count);

#endif
