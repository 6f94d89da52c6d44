#include "store/codec.h"

#include "os/library.h"

#include <lz4.h>
#include <string.h>

#define BLOCK_BYTES (64 * MAI_KIB)
#define VECTOR_BYTES 16
#define MAX_WIDTH 8

/* Compression is abandoned once the output is this far above the rate that would just fit. */
#define SLACK_BYTES (BLOCK_BYTES / 4)

typedef uint8_t vector __attribute__((vector_size(VECTOR_BYTES), aligned(1), may_alias));
typedef uint32_t header; /* precedes each block, and gives its compressed size */

static struct {
    MAI_IMPORTED(LZ4_compress_default);
    MAI_IMPORTED(LZ4_decompress_safe);
} lz4;

static char planes[BLOCK_BYTES];

void mai_codec_load(void)
{
    void *library = mai_library_load("liblz4.so.1", "MAI_COMPRESS");
    MAI_IMPORT(lz4, library, LZ4_compress_default);
    MAI_IMPORT(lz4, library, LZ4_decompress_safe);
}

/*
 * Each round interleaves the two halves of `count` vectors, which rotates the bits of every byte's
 * index left by one. Four rounds therefore move an element's number from the top bits of the index
 * to the bottom bits, which is a transposition.
 */
__attribute__((always_inline)) static inline void interleave(vector *rows, size_t count,
                                                             size_t rounds)
{
#pragma GCC unroll 4
    for (size_t round = 0; round < rounds; round++) {
        vector next[MAX_WIDTH];
#pragma GCC unroll 4
        for (size_t i = 0; i < count / 2; i++) {
            vector a = rows[i];
            vector b = rows[i + count / 2];
            next[2 * i] = __builtin_shufflevector(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6,
                                                  22, 7, 23);
            next[2 * i + 1] = __builtin_shufflevector(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28,
                                                      13, 29, 14, 30, 15, 31);
        }
#pragma GCC unroll 8
        for (size_t i = 0; i < count; i++)
            rows[i] = next[i];
    }
}

__attribute__((always_inline)) static inline void transpose(const char *from, char *to,
                                                            size_t bytes, size_t width, bool back)
{
    size_t plane = bytes / width;
    for (size_t at = 0; at < plane; at += VECTOR_BYTES) {
        vector rows[MAX_WIDTH];
#pragma GCC unroll 8
        for (size_t i = 0; i < width; i++)
            rows[i] =
                *(const vector *)(from + (back ? i * plane + at : at * width + i * VECTOR_BYTES));
        interleave(rows, width, (size_t)__builtin_ctzll(back ? width : VECTOR_BYTES));
#pragma GCC unroll 8
        for (size_t i = 0; i < width; i++)
            *(vector *)(to + (back ? at * width + i * VECTOR_BYTES : i * plane + at)) = rows[i];
    }
}

static const char *shuffle(const char *block, size_t bytes, unsigned width)
{
    if (width == sizeof(double))
        transpose(block, planes, bytes, sizeof(double), false);
    else if (width == sizeof(float))
        transpose(block, planes, bytes, sizeof(float), false);
    return width != 0 ? planes : block;
}

static void unshuffle(char *block, size_t bytes, unsigned width)
{
    if (width == sizeof(double))
        transpose(planes, block, bytes, sizeof(double), true);
    else if (width == sizeof(float))
        transpose(planes, block, bytes, sizeof(float), true);
}

size_t mai_compress(const char *data, size_t bytes, unsigned width, char *compressed, size_t room)
{
    size_t used = 0;
    for (size_t done = 0; done < bytes;) {
        size_t block = mai_min(BLOCK_BYTES, bytes - done);
        size_t allowed = mai_min((done + block) * room / bytes + SLACK_BYTES, room);
        size_t left = mai_min(mai_less(allowed, used + sizeof(header)), 2 * BLOCK_BYTES);
        header size = (header)lz4.LZ4_compress_default(shuffle(data + done, block, width),
                                                       compressed + used + sizeof size, (int)block,
                                                       (int)left);
        if (size == 0)
            return 0;
        memcpy(compressed + used, &size, sizeof size);
        used += sizeof size + size;
        done += block;
    }
    return used;
}

bool mai_decompress(const char *compressed, size_t compressed_bytes, unsigned width, char *data,
                    size_t bytes)
{
    size_t used = 0;
    for (size_t done = 0; done < bytes; done += BLOCK_BYTES) {
        size_t block = mai_min(BLOCK_BYTES, bytes - done);
        header size;
        if (compressed_bytes - used < sizeof size)
            return false;
        memcpy(&size, compressed + used, sizeof size);
        used += sizeof size;
        if (size > compressed_bytes - used ||
            lz4.LZ4_decompress_safe(compressed + used, width != 0 ? planes : data + done, (int)size,
                                    (int)block) != (int)block)
            return false;
        unshuffle(data + done, block, width);
        used += size;
    }
    return used == compressed_bytes;
}
