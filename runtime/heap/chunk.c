#include "heap/chunk.h"

#define WORD_BITS 64

size_t mai_chunk_record_bytes(size_t bytes, unsigned shift)
{
    return sizeof(mai_chunk) + 2 * ((bytes >> shift) / WORD_BITS) * sizeof(uint64_t);
}

void mai_chunk_init(mai_chunk *chunk, char *start, size_t bytes, unsigned shift)
{
    chunk->start = start;
    chunk->shift = shift;
    chunk->granules = (bytes >> shift) / WORD_BITS * WORD_BITS;
}

/* The index of the first bit from `from` on that equals `value`, or `end` if there is none. */
static size_t next_bit(const uint64_t *bits, size_t from, size_t end, bool value)
{
    for (; from < end; from = (from | (WORD_BITS - 1)) + 1) {
        uint64_t word =
            (value ? bits[from / WORD_BITS] : ~bits[from / WORD_BITS]) >> from % WORD_BITS;
        if (word != 0)
            return mai_min(from + (size_t)__builtin_ctzll(word), end);
    }
    return end;
}

static void flip_bits(uint64_t *bits, size_t from, size_t to)
{
    while (from < to) {
        size_t count = mai_min(to - from, WORD_BITS - from % WORD_BITS);
        bits[from / WORD_BITS] ^= UINT64_MAX >> (WORD_BITS - count) << from % WORD_BITS;
        from += count;
    }
}

static void flip_block(mai_chunk *chunk, size_t first, size_t count)
{
    size_t last = chunk->granules + first + count - 1;
    flip_bits(chunk->bits, first, first + count);
    flip_bits(chunk->bits, last, last + 1);
}

void *mai_chunk_allocate(mai_chunk *chunk, size_t bytes)
{
    size_t count = mai_round_up(mai_max(bytes, 1), (size_t)1 << chunk->shift) >> chunk->shift;
    for (;;) {
        size_t first = next_bit(chunk->bits, chunk->cursor, chunk->granules, false);
        if (count > chunk->granules - first)
            return NULL;
        chunk->cursor = next_bit(chunk->bits, first, first + count, true);
        if (chunk->cursor == first + count) {
            flip_block(chunk, first, count);
            chunk->used += count;
            return chunk->start + (first << chunk->shift);
        }
    }
}

static size_t granule_of(const mai_chunk *chunk, const void *block)
{
    return (size_t)((const char *)block - chunk->start) >> chunk->shift;
}

size_t mai_chunk_block_bytes(const mai_chunk *chunk, const void *block)
{
    size_t first = chunk->granules + granule_of(chunk, block);
    return (next_bit(chunk->bits, first, 2 * chunk->granules, true) + 1 - first) << chunk->shift;
}

size_t mai_chunk_free(mai_chunk *chunk, const void *block)
{
    size_t bytes = mai_chunk_block_bytes(chunk, block);
    size_t first = granule_of(chunk, block);
    size_t count = bytes >> chunk->shift;
    flip_block(chunk, first, count);
    chunk->used -= count;
    /* The newest block is the likeliest to be resident, so its room is used again at once. */
    if (chunk->cursor == first + count)
        chunk->cursor = first;
    return bytes;
}
