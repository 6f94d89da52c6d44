// The scratch file never has a name, so SIGKILL leaves nothing; and freeing returns its space.
// RUN: %cc %s -o %t && rm -rf %t.d && mkdir %t.d
// RUN: %tight MAI_PATH=%t.d %t; test $? -eq 137
// RUN: rmdir %t.d
#include "inspect.h"

#include <signal.h>

int main(void)
{
    void *large = filled(128 * MIB, 1);
    void *small = filled(20 * MIB, 2);
    REQUIRE(scratch_bytes() >= 148 * MIB);
    large = realloc(large, 64 * MIB);
    REQUIRE(scratch_bytes() < 90 * MIB && holds(large, 64 * MIB, 1));
    free(large);
    REQUIRE(scratch_bytes() < 22 * MIB && holds(small, 20 * MIB, 2));
    REQUIRE(entries_in(getenv("MAI_PATH")) == 0);
    raise(SIGKILL);
}
