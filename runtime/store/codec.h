/*
 * Lossless compression of a line: LZ4, in blocks that stay in the processor's cache. In a block of
 * floating-point numbers the bytes are first sorted by their position within a number, since the
 * high ones of neighbours are alike and the low ones are not. Callers serialize their calls.
 */
#ifndef MAI_STORE_CODEC_H
#define MAI_STORE_CODEC_H

#include "os/base.h"

/* Loads LZ4, or ends the process. */
void mai_codec_load(void);

/*
 * `bytes` is whole pages, and `width` is 4, 8, or 0 for no shuffle. Returns the size of the result,
 * or 0 as soon as it is plain that that would exceed `room`.
 */
size_t mai_compress(const char *data, size_t bytes, unsigned width, char *compressed, size_t room);

/* Returns false if `packed` is not what mai_pack made of so many bytes. */
bool mai_decompress(const char *compressed, size_t compressed_bytes, unsigned width, char *data,
                    size_t bytes);

#endif
