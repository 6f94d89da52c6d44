/* What the tests of pools share. */
#ifndef TEST_POOLS_H
#define TEST_POOLS_H

#include "check.h"

#include <errno.h>
#include <mai_adapters.h>
#include <string.h>
#include <sys/mman.h>

#define KIB ((size_t)1 << 10)

/* These require that a call fails with `error`: FAILS by returning -1, REFUSES by returning 0. */
#define FAILS(call, error)                                                                         \
    REQUIRE((errno = 0, (call)) == -1 && errno == (error) && *mai_pool_error())
#define REFUSES(call, error) REQUIRE(!(errno = 0, (call)) && errno == (error) && *mai_pool_error())

/*
 * Host memory in place of a device's. The pool is given addresses that cannot be touched, and the
 * bytes are DEVICE_OFFSET further on.
 */
#define DEVICE_OFFSET (256 * MIB)

typedef struct device {
    size_t copied_in, copied_out;
    int failure;
} device;

static inline int to_device(void *context, void *to, const void *from, size_t bytes)
{
    device *it = (device *)context;
    it->copied_in += bytes;
    if (it->failure == 0)
        memcpy((char *)to + DEVICE_OFFSET, from, bytes);
    return it->failure;
}

static inline int from_device(void *context, void *to, const void *from, size_t bytes)
{
    device *it = (device *)context;
    it->copied_out += bytes;
    if (it->failure == 0)
        memcpy(to, (const char *)from + DEVICE_OFFSET, bytes);
    return it->failure;
}

static inline mai_pool_options on_device(device *it, size_t bytes)
{
    char *arena =
        (char *)mmap(NULL, 2 * DEVICE_OFFSET, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(mprotect(arena + DEVICE_OFFSET, bytes, PROT_READ | PROT_WRITE) == 0);
    return (mai_pool_options){.size = sizeof(mai_pool_options),
                              .arena = arena,
                              .copy_in = to_device,
                              .copy_out = from_device,
                              .context = it,
                              .staging_bytes = 4 * MIB};
}

/* What is added to a pinned address to reach its bytes. */
static size_t reach;

static inline void *reached(const void *pinned)
{
    if (!pinned)
        fprintf(stderr, "%s: %s\n", strerror(errno), mai_pool_error());
    REQUIRE(pinned && (uintptr_t)pinned % MAI_POOL_ALIGNMENT == 0);
    return (char *)pinned + reach;
}

static inline void refill(mai_block *block, uint64_t seed)
{
    fill(reached(mai_pin(block, MAI_OVERWRITE)), mai_block_bytes(block), seed);
    mai_unpin(block);
}

static inline mai_block *new_block(mai_pool *pool, size_t bytes, mai_content content, uint64_t seed)
{
    mai_block *block = mai_pool_alloc(pool, bytes, content);
    REQUIRE(block);
    refill(block, seed);
    return block;
}

static inline int block_holds(mai_block *block, uint64_t seed)
{
    int whole = holds(reached(mai_pin(block, MAI_READ)), mai_block_bytes(block), seed);
    mai_unpin(block);
    return whole;
}

static inline mai_pool_stats stats_of(mai_pool *pool)
{
    mai_pool_stats stats;
    REQUIRE(mai_pool_get_stats(pool, &stats, sizeof stats) == 0);
    return stats;
}

#endif
