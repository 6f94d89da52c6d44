// Remote pages, which are fetched one at a time, match a model of their contents. Meanwhile threads
// access them at random, their lines are loaded and evicted, and the region is reallocated,
// discarded and forked.
// RUN: %cc %s -o %t && %served 2 -- %tight %t 2>&1 | FileCheck %s
// CHECK: remote pages fetched: {{[0-9]{4,}$}}
#include "inspect.h"

#include <pthread.h>
#include <stdatomic.h>

#define BYTES (64 * MIB)
#define PAGES (BYTES / PAGE)
#define THREADS 3
#define RANDOM_ACCESSES 2000

/* Each thread has a word of every page. */
static volatile uint64_t (*pages)[PAGE / 8];
static uint64_t model[PAGES][THREADS];
static atomic_int running_threads;

static void *access_at_random(void *number)
{
    static _Atomic uint64_t seeds;
    size_t own = (size_t)number;
    uint64_t seed = seeds++;
    for (int i = 0; i < RANDOM_ACCESSES; i++) {
        size_t page = random_below(&seed, i % 2 ? PAGES : PAGES / 64) * (i % 2 ? 1 : 64);
        REQUIRE(pages[page][own] == model[page][own]);
        if (random_below(&seed, 2))
            pages[page][own] = model[page][own] = next_random(&seed);
    }
    running_threads--;
    return NULL;
}

static void access_while_lines_move(void)
{
    pthread_t threads[THREADS];
    uint64_t seed = 0;
    REQUIRE(mai_hint_range((void *)pages, BYTES, MAI_HINT_SPARSE, NULL) == 0);
    running_threads = THREADS;
    for (size_t i = 0; i < THREADS; i++)
        REQUIRE(pthread_create(&threads[i], NULL, access_at_random, (void *)i) == 0);
    for (; running_threads > 0; usleep(5000)) {
        void *page = (void *)pages[random_below(&seed, PAGES)];
        REQUIRE((random_below(&seed, 2) ? mai_prefetch : mai_reclaim_range)(page, PAGE) == 0);
    }
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
}

static int is_as_modelled(void)
{
    REQUIRE(mai_hint_range((void *)pages, BYTES, MAI_HINT_SEQUENTIAL, NULL) == 0);
    for (size_t page = 0; page < PAGES; page++) {
        if (memcmp((void *)pages[page], model[page], sizeof model[page]) != 0)
            return 0;
    }
    return 1;
}

int main(void)
{
    pages = calloc(PAGES, PAGE);
    REQUIRE(pages);
    access_while_lines_move();
    pages = realloc((void *)pages, 2 * BYTES);
    REQUIRE(pages && madvise((void *)pages[100], 5 * MIB, MADV_DONTNEED) == 0);
    memset(model[100], 0, 5 * MIB / PAGE * sizeof model[0]);
    access_while_lines_move();
    pid_t child = fork();
    access_while_lines_move();
    REQUIRE(is_as_modelled() && (child == 0 || exits_well(child)));
}
