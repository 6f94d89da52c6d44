/*
 * Blocks of one size. With -DPOOLED they are in a pool of $POOL_MIB, and otherwise side by side in
 * one allocation, which is what suits a file heap best.
 */
#ifndef BENCH_BLOCKS_H
#define BENCH_BLOCKS_H

#include "../programs/phase.h"
#include "check.h"

#include <mai_pool.h>

#ifdef POOLED

static mai_block **blocks;

static inline void make_blocks(size_t count, size_t bytes)
{
    const char *mib = getenv("POOL_MIB");
    mai_pool *pool = mai_pool_new(mib ? strtoul(mib, NULL, 10) * MIB : 0, NULL);
    blocks = (mai_block **)calloc(count, sizeof(mai_block *));
    for (size_t i = 0; i < count; i++)
        REQUIRE((blocks[i] = mai_pool_alloc(pool, bytes, MAI_CONTENT_DATA)));
}

static inline double *take(size_t index, mai_access access)
{
    double *data = mai_pin(blocks[index], access);
    REQUIRE(data);
    return data;
}

static inline void put_back(size_t index)
{
    mai_unpin(blocks[index]);
}

#else

static char *all_blocks;
static size_t block_bytes;

static inline void make_blocks(size_t count, size_t bytes)
{
    block_bytes = bytes;
    REQUIRE((all_blocks = aligned_alloc(MAI_POOL_ALIGNMENT, count * bytes)));
}

static inline double *take(size_t index, mai_access access)
{
    (void)access;
    return (double *)(all_blocks + index * block_bytes);
}

static inline void put_back(size_t index)
{
    (void)index;
}

#endif

static inline void fill_blocks(size_t count, size_t bytes)
{
    for (size_t index = 0; index < count; index++) {
        double *data = take(index, MAI_OVERWRITE);
        for (size_t i = 0; i < bytes / sizeof *data; i++)
            data[i] = (double)((index + i) % 101);
        put_back(index);
    }
}

static inline void print_checksum(size_t count, size_t bytes)
{
    double sum = 0;
    for (size_t index = 0; index < count; index++) {
        const double *data = take(index, MAI_READ);
        for (size_t i = 0; i < bytes / sizeof *data; i++)
            sum += data[i] * (double)((index + i) % 7);
        put_back(index);
    }
    printf("%a\n", sum);
}

#endif
