/* A thread that keeps lines migrating, by running announced loops over a block and over ballast. */
#ifndef TEST_CHURN_H
#define TEST_CHURN_H

#include "check.h"

#include <pthread.h>
#include <stdatomic.h>

#define BALLAST_BYTES (48 * MIB)

typedef struct churn {
    const void *block;
    size_t bytes;
    atomic_int rounds;
    atomic_bool stop;
    pthread_t thread;
} churn;

static void *run_churn(void *argument)
{
    churn *work = argument;
    void *ballast = filled(BALLAST_BYTES, 0);
    for (; !work->stop; work->rounds++) {
        volatile int unused = holds(work->block, work->bytes, 0);
        (void)unused;
        /* The ballast is used several times, or the runtime would rather keep the block. */
        for (uint64_t seed = 0; seed < 3; seed++) {
            fill(ballast, BALLAST_BYTES, seed);
            REQUIRE(holds(ballast, BALLAST_BYTES, seed));
        }
    }
    free(ballast);
    return NULL;
}

static inline void start_churn(churn *work, const void *block, size_t bytes)
{
    *work = (churn){.block = block, .bytes = bytes};
    REQUIRE(pthread_create(&work->thread, NULL, run_churn, work) == 0);
}

static inline void stop_churn(churn *work)
{
    work->stop = 1;
    REQUIRE(pthread_join(work->thread, NULL) == 0);
}

#endif
