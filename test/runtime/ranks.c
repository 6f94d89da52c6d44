// Processes under one limit divide it, whether they start together or in turn, and none is killed.
// REQUIRES: hard-cap
// RUN: %cc %s -o %t && %capped 256M %t 4 150 0 && %capped 256M %t 2 200 1
// RUN: %plain %s %libmai -o %t && %capped 256M %t 4 150 0
//
// While all fit, none is tiered.
// RUN: %capped 512M env MAI_STATS=1 %t 4 100 0 2>&1 | grep -c 'everything fitted' | grep 4
#include "inspect.h"

#include <pthread.h>

int main(int argc, char **argv)
{
    REQUIRE(argc == 4);
    unsigned ranks = (unsigned)strtoul(argv[1], NULL, 10);
    size_t bytes = strtoul(argv[2], NULL, 10) * MIB;
    unsigned delay = (unsigned)strtoul(argv[3], NULL, 10);
    pthread_barrier_t *all =
        mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pthread_barrierattr_t shared;
    pthread_barrierattr_init(&shared);
    pthread_barrierattr_setpshared(&shared, PTHREAD_PROCESS_SHARED);
    pthread_barrier_init(all, &shared, ranks);
    for (unsigned rank = 0; rank < ranks; rank++) {
        if (fork() != 0)
            continue;
        sleep(rank * delay);
        void *block = filled(bytes, rank);
        for (uint64_t seed = rank; seed < rank + 3; seed++) {
            pthread_barrier_wait(all);
            REQUIRE(holds(block, bytes, seed));
            fill(block, bytes, seed + 1);
        }
        MaiStats end = stats();
        size_t share = end.max_rss / ranks;
        REQUIRE(end.current_rss_bytes > share / 2 || end.current_rss_bytes > bytes);
        pthread_barrier_wait(all);
        exit(0);
    }
    for (int status; wait(&status) > 0;)
        REQUIRE(status == 0);
}
