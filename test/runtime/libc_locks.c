// Code that runs under a lock of libc, as a signal handler within malloc does, may touch a region
// while other threads allocate, migrate and fork.
// RUN: %cc %s -o %t && %tight MALLOC_ARENA_MAX=1 %t
#include "inspect.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

static volatile char *block;
static atomic_bool stop;
static atomic_uint handled;

static void on_signal(int number)
{
    block[0] = (char)number;
    handled++;
}

static void *allocate(void *unused)
{
    while (!stop) {
        void *volatile small = malloc(50000); /* too large for a thread's own cache */
        free(small);
    }
    return unused;
}

static void *interrupt(void *thread)
{
    while (!stop) {
        pthread_kill(*(pthread_t *)thread, SIGUSR1);
        usleep(20);
    }
    return NULL;
}

static ssize_t write_slowly(void *cookie, const char *text, size_t bytes)
{
    usleep(100000);
    *(char *)cookie = *text;
    return (ssize_t)bytes;
}

static void *flush_all(void *unused)
{
    fflush(NULL);
    return unused;
}

/* fork waits for the lock on all streams, whose holder is about to touch a cold line. */
static void fork_during_flush(void)
{
    FILE *stream = fopencookie((void *)block, "w", (cookie_io_functions_t){.write = write_slowly});
    pthread_t flusher;
    REQUIRE(fputc('x', stream) == 'x' && mai_reclaim_all() == 0);
    REQUIRE(pthread_create(&flusher, NULL, flush_all, NULL) == 0);
    usleep(20000);
    pid_t child = fork();
    if (child == 0)
        _exit(block[0]++ != 'x');
    REQUIRE(exits_well(child) && pthread_join(flusher, NULL) == 0 && block[0] == 'x');
}

int main(void)
{
    pthread_t threads[2];
    block = filled(4 * MIB, 0);
    fork_during_flush();
    signal(SIGUSR1, on_signal);
    REQUIRE(pthread_create(&threads[0], NULL, allocate, NULL) == 0);
    REQUIRE(pthread_create(&threads[1], NULL, interrupt, &threads[0]) == 0);
    for (int round = 0; round < 100; round++) {
        REQUIRE((round % 2 ? mai_prefetch : mai_reclaim_range)((void *)block, MIB) == 0);
        free(filled(2 * MIB, 0));
        pid_t child = fork();
        if (child == 0)
            _exit(!holds((char *)block + 8, MIB, 3));
        REQUIRE(exits_well(child));
    }
    stop = 1;
    pthread_join(threads[1], NULL);
    pthread_join(threads[0], NULL);
    REQUIRE(handled > 100);
}
