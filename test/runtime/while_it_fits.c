// Until memory is short there is no scratch file and no thread, and temporaries do not fault anew.
// RUN: %cc %s -o %t && env MAI_MAX_RSS=1G %t
#include "inspect.h"

int main(void)
{
    free(filled(64 * MIB, 0));
    long faults = usage_of(RUSAGE_SELF).ru_minflt;
    for (uint64_t step = 0; step < 10; step++) {
        void *temporary = step % 2 ? malloc(64 * MIB) : calloc(64, MIB);
        fill(temporary, 64 * MIB, step);
        REQUIRE(holds(temporary, 64 * MIB, step));
        free(temporary);
    }
    REQUIRE(usage_of(RUSAGE_SELF).ru_minflt - faults < 32);
    REQUIRE(scratch_bytes() == 0 && entries_in("/proc/self/task") == 1);
}
