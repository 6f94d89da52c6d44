// Every misuse of a pool gets an error that names it, and leaves the pool intact.
// RUN: %plain %s %libmai -o %t && %tight %t 2>&1 | FileCheck %s
#include "pools.h"

#define POOL_BYTES (8 * MIB)

static void refuses_options(mai_pool_options options, const char *text)
{
    options.size = options.size == 0 ? sizeof options : options.size;
    REFUSES(mai_pool_new(POOL_BYTES, &options), EINVAL);
    REQUIRE(strstr(mai_pool_error(), text));
}

static void check_options(void)
{
    REFUSES(mai_pool_new(0, NULL), EINVAL);
    REFUSES(mai_pool_new(SIZE_MAX, NULL), EINVAL);
    refuses_options((mai_pool_options){.size = 8}, "sizeof");
    refuses_options((mai_pool_options){.page_bytes = 256 * KIB}, "page_bytes is 262144");
    refuses_options((mai_pool_options){.page_bytes = 3 * MIB}, "power of two");
    refuses_options((mai_pool_options){.page_bytes = 8 * MIB}, "4 MiB");
    refuses_options((mai_pool_options){.fit = 2}, "fit");
    refuses_options((mai_pool_options){.high_percent = 101}, "watermarks");
    refuses_options((mai_pool_options){.high_percent = 50, .low_percent = 60}, "watermarks");
    refuses_options((mai_pool_options){.wait_ms = -3}, "wait");
    refuses_options((mai_pool_options){.copy_in = to_device}, "need an arena");
    refuses_options((mai_pool_options){.arena = (void *)4096}, "both");
    refuses_options(
        (mai_pool_options){.arena = (void *)8, .copy_in = to_device, .copy_out = from_device},
        "multiples of 256");

    struct {
        mai_pool_options known;
        size_t from_a_later_release;
    } longer = {{.size = sizeof longer}, 0};
    mai_pool *pool = mai_pool_new(1, &longer.known);
    REQUIRE(pool && mai_pool_free(pool) == 0);
    longer.from_a_later_release = 1;
    REFUSES(mai_pool_new(1, &longer.known), EINVAL);
}

static void refuses_handle(mai_block *block)
{
    REFUSES(mai_pin(block, MAI_READ), EINVAL);
    REFUSES(mai_pin_await(block), EINVAL);
    REFUSES(mai_block_bytes(block), EINVAL);
    FAILS(mai_pin_ready(block), EINVAL);
    FAILS(mai_unpin_checked(block), EINVAL);
    FAILS(mai_block_set_discardable(block, 1), EINVAL);
    if (block)
        FAILS(mai_block_free(block), EINVAL);
}

static void check_handles(mai_pool *pool)
{
    mai_block *stale = new_block(pool, KIB, MAI_CONTENT_DATA, 0);
    REQUIRE(mai_block_free(stale) == 0);
    /* The freed block's record is reused more often than 16 bits could count. */
    for (int i = 0; i < 70000; i++) {
        mai_block *next = mai_pool_alloc(pool, KIB, MAI_CONTENT_DATA);
        refuses_handle(stale);
        REQUIRE(mai_block_free(next) == 0);
    }
    uint64_t seed = 1;
    refuses_handle(NULL);
    refuses_handle((mai_block *)pool);
    for (int i = 0; i < 1000; i++)
        refuses_handle((mai_block *)(next_random(&seed) >> i % 64 | 1ULL << 63));
}

static void check_drafts(mai_pool *pool, mai_block *other)
{
    mai_draft drafts[] = {{.bytes = MIB}, {.bytes = 100}, {.bytes = POOL_BYTES}};
    FAILS(mai_pool_prepare(pool, drafts, 3, MAI_NO_WAIT), E2BIG);
    REQUIRE(!drafts[0].block && stats_of(pool).blocks == 1);
    REQUIRE(mai_pool_prepare(pool, drafts, 2, MAI_NO_WAIT) == 0);
    fill(drafts[0].data, MIB, 7);
    REFUSES(mai_pin(drafts[0].block, MAI_READ), EBUSY);
    FAILS(mai_unpin_checked(drafts[0].block), EBUSY);
    FAILS(mai_block_free(drafts[0].block), EBUSY);
    FAILS(mai_pool_free(pool), EBUSY);
    drafts[2].block = other;
    FAILS(mai_pool_rollback(drafts, 3), EINVAL);
    REQUIRE(mai_pool_commit(drafts, 1) == 0 && mai_pool_rollback(drafts + 1, 1) == 0);
    FAILS(mai_pool_commit(drafts, 1), EINVAL);
    FAILS(mai_pool_rollback(drafts, 1), EINVAL);
    refuses_handle(drafts[1].block);
    REQUIRE(block_holds(drafts[0].block, 7) && mai_block_free(drafts[0].block) == 0);
}

int main(void)
{
    check_options();
    mai_pool *pool = mai_pool_new(POOL_BYTES, NULL);
    mai_pool *other = mai_pool_new(POOL_BYTES, NULL);
    mai_block *block = new_block(pool, 3 * MIB, MAI_CONTENT_DATA, 1);
    REFUSES(mai_pool_alloc(NULL, 1, MAI_CONTENT_DATA), EINVAL);
    REFUSES(mai_pool_alloc(pool, 0, MAI_CONTENT_DATA), EINVAL);
    REFUSES(mai_pool_alloc(pool, 1, 6), EINVAL);
    REFUSES(mai_pool_alloc(pool, POOL_BYTES + 1, MAI_CONTENT_DATA), E2BIG);
    REFUSES(mai_pool_alloc(pool, SIZE_MAX, MAI_CONTENT_DATA), E2BIG);
    REFUSES(mai_pin(block, 3), EINVAL);
    REFUSES(mai_pin_await(block), EINVAL);
    // CHECK: mai: mai_unpin: block 0x{{.*}} is not pinned
    mai_unpin(block);
    REQUIRE(errno == EINVAL);

    mai_pinning mixed[] = {{block, MAI_READ},
                           {mai_pool_alloc(other, 1, MAI_CONTENT_DATA), MAI_READ}};
    FAILS(mai_pin_all(mixed, 2, MAI_USUAL_WAIT), EINVAL);
    FAILS(mai_pin_all(mixed, 1, -3), EINVAL);
    FAILS(mai_pin_async(NULL, 1, MAI_USUAL_WAIT), EINVAL);
    FAILS(mai_unpin_checked(block), EINVAL);
    REQUIRE(mai_pool_free(other) == 0);
    refuses_handle(mixed[1].block);
    FAILS(mai_pool_free(other), EINVAL);

    REQUIRE(mai_pin(block, MAI_READ) == mai_pin(block, MAI_WRITE));
    mai_unpin(block);
    FAILS(mai_block_free(block), EBUSY);
    FAILS(mai_pool_free(pool), EBUSY);
    mai_unpin(block);
    check_handles(pool);
    check_drafts(pool, block);

    /* The largest block fits, whatever else there is. */
    REQUIRE(block_holds(new_block(pool, POOL_BYTES - 8, MAI_CONTENT_DATA, 2), 2));
    REQUIRE(block_holds(block, 1) && mai_pool_free(pool) == 0);
    // CHECK: done
    fputs("done\n", stderr);
}
