/*
 * Compresses a line without loss, using LZ4 on blocks that are small enough to stay in the
 * processor's cache.
 *
 * A block of floating-point numbers is shuffled first: all the first bytes of the numbers are put
 * together, then all the second bytes, and so on. That helps because neighbouring numbers tend to
 * have similar high bytes and unrelated low bytes.
 *
 * The functions use one static buffer, so callers must serialize their calls.
 */
#ifndef MAI_STORE_CODEC_H
#define MAI_STORE_CODEC_H

#include "os/base.h"

/* Loads LZ4, or ends the process. */
void mai_codec_load(void);

/*
 * Compresses `bytes` bytes, which must be whole pages. `width` is the size of a floating-point
 * element, 4 or 8, or 0 for no shuffle. Returns the compressed size, or 0 as soon as it is clear
 * that the result would not fit in `room`.
 */
size_t mai_compress(const char *data, size_t bytes, unsigned width, char *compressed, size_t room);

/* Returns false if `compressed` is not what mai_compress made from `bytes` bytes. */
bool mai_decompress(const char *compressed, size_t compressed_bytes, unsigned width, char *data,
                    size_t bytes);

#endif
