// Writers that block every signal lose no update while their lines migrate.
// RUN: %cc %s -o %t && %tight %t
#include "churn.h"

#include <signal.h>

#define BYTES (32 * MIB)
#define WRITERS 2
#define SPACING 4096 /* in words */

static volatile uint64_t *counters;
static churn background;

static void *count(void *first)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL);
    for (uint64_t round = 0; background.rounds < 12; round++) {
        for (size_t i = (size_t)first; i < BYTES / 8; i += SPACING)
            REQUIRE(counters[i]++ == round);
    }
    return NULL;
}

int main(void)
{
    counters = calloc(BYTES, 1);
    start_churn(&background, (const void *)counters, BYTES);
    pthread_t writers[WRITERS];
    for (size_t i = 0; i < WRITERS; i++)
        REQUIRE(pthread_create(&writers[i], NULL, count, (void *)i) == 0);
    for (size_t i = 0; i < WRITERS; i++)
        pthread_join(writers[i], NULL);
    stop_churn(&background);
}
