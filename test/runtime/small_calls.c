// Locks, paths, structures, strings and stacks may all lie in a region that is migrating.
// RUN: %cc -fno-builtin %s -o %t && %tight %t
// RUN: %tight MAI_THRESHOLD=4K %t
#include "inspect.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <ucontext.h>

static struct everything {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    unsigned turn;
    struct stat info;
    char path[16];
    char text[64 * 1024];
    char rest[4 * MIB];
} *data;
static atomic_bool stop;

static void *migrate(void *unused)
{
    while (!stop)
        REQUIRE(mai_reclaim_all() == 0 && mai_prefetch(data, sizeof *data) == 0);
    return unused;
}

static void take_turn(unsigned parity)
{
    pthread_mutex_lock(&data->lock);
    while (data->turn % 2 != parity && !stop)
        pthread_cond_wait(&data->changed, &data->lock);
    data->turn++;
    pthread_cond_signal(&data->changed);
    pthread_mutex_unlock(&data->lock);
}

static void *answer(void *unused)
{
    while (!stop)
        take_turn(1);
    return unused;
}

static ucontext_t caller, coroutine;

static void count_forever(void)
{
    for (volatile uint64_t count = 0, twice = 0;; count++, twice += 2) {
        REQUIRE(twice == 2 * count);
        swapcontext(&coroutine, &caller);
    }
}

static void wait_for_migrations(size_t count, void (*work)(void))
{
    for (size_t end = stats().policy_demotions + count; stats().policy_demotions < end;) {
        for (int i = 0; i < 50; i++)
            work();
    }
}

static FILE *sink;

static void call_kernel(void)
{
    REQUIRE(stat(data->path, &data->info) == 0 && S_ISCHR(data->info.st_mode));
    REQUIRE(close(open(data->path, O_RDONLY)) == 0 && entries_in("/proc/self/task") >= 2);
}

static void call_kernel_when_cold(void)
{
    char *command = data->rest + 2 * MIB;
    memcpy(command, "exit 7", sizeof "exit 7");
    REQUIRE(mai_reclaim_all() == 0 && WEXITSTATUS(system(command)) == 7);
    REQUIRE(mai_reclaim_all() == 0 && readlinkat(AT_FDCWD, "/proc/self/cwd", command, 8) > 0);
}

static void print(void)
{
    rewind(sink);
    REQUIRE(fprintf(sink, "%d%s", 1, data->text) == sizeof data->text);
}

static void synchronize(void)
{
    take_turn(0);
}

static void switch_stacks(void)
{
    swapcontext(&caller, &coroutine);
}

int main(void)
{
    data = calloc(1, sizeof *data);
    sink = fdopen(memfd_create("sink", 0), "w");
    REQUIRE(data && sink && getcontext(&coroutine) == 0);
    memcpy(data->path, "/dev/null", sizeof "/dev/null");
    memset(data->text, 'x', sizeof data->text - 1);
    coroutine.uc_stack = (stack_t){.ss_sp = malloc(2 * MIB), .ss_size = 2 * MIB};
    makecontext(&coroutine, count_forever, 0);

    call_kernel_when_cold();
    pthread_t threads[2];
    REQUIRE(pthread_create(&threads[0], NULL, migrate, NULL) == 0);
    wait_for_migrations(200, call_kernel);
    wait_for_migrations(400, print);
    wait_for_migrations(100, switch_stacks);
    REQUIRE(pthread_create(&threads[1], NULL, answer, NULL) == 0);
    wait_for_migrations(100, synchronize);
    stop = 1;
    take_turn(0);

    /* The process ends with its last thread, though the runtime has threads of its own. */
    pthread_exit(NULL);
}
