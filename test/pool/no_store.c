// Without room in the store a pin fails, and nothing that the pool had is lost.
// RUN: %plain %s %libmai -o %t
// RUN: %tight MAI_ENABLE=0 MAI_STORE_MAX=24M %t 2>&1 | FileCheck %s --check-prefix=FULL
// RUN: %tight MAI_ENABLE=0 MAI_MAX_RSS=1G MAI_PATH=/nonexistent %t 2>&1 | FileCheck %s --check-prefix=NONE
// FULL: refused: blocks cannot be stored in {{.*}}: Disk quota exceeded
// NONE: refused: the pool is full, and there is no store; set MAI_PATH
#include "pools.h"

#define MOST 100

int main(void)
{
    mai_pool_options options = {.size = sizeof options, .page_bytes = 2 * MIB};
    mai_pool *pool = mai_pool_new(8 * MIB, &options);
    mai_block *blocks[MOST];
    size_t count = 0;
    for (void *data;
         (data = mai_pin(blocks[count] = mai_pool_alloc(pool, 2 * MIB, MAI_CONTENT_DATA),
                 MAI_WRITE));) {
        fill(data, 2 * MIB, count);
        mai_unpin(blocks[count++]);
        REQUIRE(count < MOST);
    }
    static char why[200];
    snprintf(why, sizeof why, "%s", mai_pool_error());
    REQUIRE(count >= 4);
    for (size_t i = 0; i < count; i++)
        REQUIRE(block_holds(blocks[i], i));
    REQUIRE(mai_block_free(blocks[0]) == 0);
    refill(blocks[count], 1);
    REQUIRE(block_holds(blocks[count], 1));
    fprintf(stderr, "refused: %s\n", why);
}
