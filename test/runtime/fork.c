// Parent and child never see each other's writes, while another thread allocates and migrates.
// RUN: %cc %s -o %t && %tight %t
#include "churn.h"

#include <sys/wait.h>
#include <unistd.h>

#define BYTES (48 * MIB)

int main(void)
{
    char *block = filled(BYTES, 0);
    churn background;
    start_churn(&background, block, BYTES);
    for (uint64_t seed = 0; seed < 4; seed++) {
        pid_t child = fork();
        if (child == 0) {
            REQUIRE(holds(block, BYTES, seed));
            fill(block, BYTES, 1000);
            REQUIRE(holds(block, BYTES, 1000));
            _exit(0);
        }
        fill(block, BYTES, seed + 1);
        int status;
        REQUIRE(waitpid(child, &status, 0) == child && status == 0);
        REQUIRE(holds(block, BYTES, seed + 1));
    }
    stop_churn(&background);
    free(block);
}
