// Spawning copies no store, nor does a child that only reads; and neither hangs while threads
// allocate.
// RUN: %cc %s -o %t && %tight MAI_VERBOSE=1 %t 2>&1 | not grep 'needs its own copy'
#include "churn.h"
#include "inspect.h"

#include <spawn.h>

#define BYTES (128 * MIB)

static void spawn_every_way(void)
{
    char *arguments[] = {"true", NULL};
    char answer[8];
    REQUIRE(system("exit 3") == 3 << 8);
    FILE *output = popen("echo yes", "r");
    REQUIRE(output && fgets(answer, sizeof answer, output) && pclose(output) == 0);
    pid_t child;
    REQUIRE(posix_spawnp(&child, "true", NULL, NULL, arguments, environ) == 0 && exits_well(child));
    child = fork();
    if (child == 0) {
        closefrom(3);
        execvp("true", arguments);
        _exit(1);
    }
    REQUIRE(exits_well(child));
}

int main(void)
{
    char *block = filled(BYTES, 0);
    REQUIRE(mai_reclaim_all() == 0);
    size_t written = bytes_written();
    spawn_every_way();
    pid_t reader = fork();
    if (reader == 0)
        _exit(!holds(block, BYTES, 0));
    REQUIRE(exits_well(reader) && bytes_written() - written < MIB);

    churn background;
    start_churn(&background, block, BYTES / 4);
    for (int round = 0; round < 20; round++) {
        spawn_every_way();
        free(filled(3 * MIB, 0));
    }
    stop_churn(&background);
    REQUIRE(holds(block, BYTES, 0));
    free(block);
}
