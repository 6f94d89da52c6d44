// The placement and reclaim settings decide where data starts and what is evicted. The program
// allocates 24, 40, 32 and 24 MiB, and leaves the second block untouched. For each block it prints
// "cold" if several of its lines are cold, and otherwise "warm".
// RUN: %plain %s %libmai -o %t
// DEFINE: %{run} = timeout 60 env MAI_THRESHOLD=1M MAI_DISABLE=predictor
// RUN: %{run} %t | grep -x 'warm warm warm warm, segments 0'
// RUN: %{run} MAI_MAX_RSS=120M %t | grep '^warm warm warm cold'
// RUN: %{run} MAI_MAX_RSS=120M MAI_BACKEND=anon %t | grep 'cold.* warm,'
// RUN: %{run} MAI_BACKEND=file %t | grep -x 'cold cold cold cold, segments 1'
// RUN: %{run} MAI_MAX_RSS=300M MAI_AUTO_LARGE_ALLOC_CAP_PERCENT=12 %t | grep '^warm cold warm warm'
//
// RUN: %{run} MAI_BACKEND=file MAI_ARENA_SIZE=64M %t | grep 'segments 3'
// RUN: %{run} MAI_BACKEND=file MAI_FILE_DEDICATED_MIN=20M %t | grep 'segments 4'
//
// DEFINE: %{target} = %{run} MAI_TARGET_RSS=120M
// RUN: %{target} MAI_RECLAIM_SELECTION=oldest %t | grep '^cold warm warm warm'
// RUN: %{target} MAI_RECLAIM_SELECTION=largest %t | grep '^warm cold warm warm'
// RUN: %{target} MAI_RECLAIM_SELECTION=adaptive %t | grep '^warm warm cold warm'
// RUN: %{target} MAI_RECLAIM_SELECTION=all %t | grep '^cold cold cold warm'
// RUN: %{target} MAI_RECLAIM_POLICY=none %t reclaim | grep '^warm warm warm warm'
//
// RUN: %{run} MAI_MIGRATION_CHUNK=8M MAI_VERBOSE=1 %t reclaim 2>&1 | grep 'lines of 8 MiB'
// RUN: %{run} MAI_MIGRATION_CHUNK=64K %t 2>&1 | grep 'nearest line size that works here is 2 MiB'
#include "inspect.h"

int main(int argc, char **argv)
{
    static const size_t sizes[] = {24 * MIB, 40 * MIB, 32 * MIB, 24 * MIB};
    char *blocks[4];
    for (size_t i = 0; i < 4; i++)
        blocks[i] = i == 1 ? malloc(sizes[i]) : filled(sizes[i], i);
    REQUIRE(argv[0] && (argc == 1 || mai_reclaim_all() == 0));
    for (size_t i = 0; i < 4; i++) {
        int cold = 0;
        for (size_t at = 0; at < sizes[i]; at += MIB)
            cold += is_cold(blocks[i] + at);
        printf("%s%s ", cold > 2 ? "cold" : "warm", i == 3 ? "," : "");
    }
    printf("segments %zu\n", stats().arena_segments);
    for (size_t i = 0; i < 4; i++) {
        REQUIRE(i == 1 || holds(blocks[i], sizes[i], i));
        free(blocks[i]);
    }
}
