// Locked memory is resident and stays so, and a failed lock leaves no trace.
// It runs with the user's privileges, which must allow that much to be locked.
// REQUIRES: mlock
// RUN: %cc %s -o %t && timeout -k 2 120 env MAI_MAX_RSS=64M %t
#include "inspect.h"

#include <errno.h>

#define BYTES (24 * MIB)

static int stays(const char *at)
{
    REQUIRE(mai_reclaim_all() == 0);
    return !is_cold(at);
}

int main(void)
{
    char *block = filled(BYTES, 1);
    REQUIRE(!stays(block) && mlock2(block, BYTES, 0xff) == -1 && errno == EINVAL && !stays(block));

    /* Locks do not nest, and may be lifted in part. */
    REQUIRE(mlock(block, 20 * MIB) == 0 && mlock2(block + MIB, MIB, 0) == 0);
    REQUIRE(stays(block) && stays(block + 19 * MIB) && !stays(block + 23 * MIB));
    REQUIRE(munlock(block + 4 * MIB, 10 * MIB) == 0 && stats().excluded_bytes == 10 * MIB);
    REQUIRE(stays(block + 3 * MIB) && !stays(block + 9 * MIB) && stays(block + 14 * MIB));
    REQUIRE(munlock(block, BYTES) == 0 && !stays(block + MIB) && stats().excluded_ranges == 0);

    REQUIRE(mlockall(0xff) == -1 && errno == EINVAL && !stays(block));
    REQUIRE(mlockall(MCL_CURRENT | MCL_FUTURE) == 0 && stays(block + 9 * MIB));
    free(filled(BYTES, 2));
    REQUIRE(stats().managed_allocations == 1 && munlockall() == 0 && !stays(block));
    free(filled(BYTES, 2));
    REQUIRE(stats().managed_allocations == 2 && holds(block, BYTES, 1));

    REQUIRE(mlock(block, MIB) == 0);
    free(block);
    REQUIRE(stats().excluded_ranges == 0);
}
