// No data is lost while threads allocate, write, reallocate, fork, do I/O and take signals, and
// lines migrate as fast as they can. Each thread checks its memory against a shadow model. The
// arguments are a seed and the number of migrations.
// RUN: %cc %s -o %t && %tight MAI_MAX_RSS=48M %t 1 10000
//
// With the migration barrier off, the test must find a wrong value.
// RUN: %if seccomp && !far %{ not %tight MAI_MAX_RSS=48M %refuse barrier %t 1 1000000 2>&1 | grep 'failed: .*model' %}
#include "inspect.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/time.h>

#define THREADS 3
#define BLOCKS 3
/* The model has a value for each cell, whose first and last words hold it. */
#define CELL (16 * PAGE)
#define WORDS (CELL / 8)
#define MAX_CELLS (16 * MIB / CELL)
#define SIGNAL_CELLS (4 * MIB / CELL)

typedef struct block {
    volatile uint64_t *words;
    size_t cells;
    uint64_t model[MAX_CELLS];
} block;

typedef struct worker {
    uint64_t seed;
    block blocks[BLOCKS];
    int file;
    pthread_mutex_t lock; /* keeps the blocks where they are, for the migrator */
    pthread_t thread;
} worker;

static worker workers[THREADS];
static atomic_bool stop;
static _Atomic uint64_t *signal_counts;
static _Atomic uint64_t signal_model[SIGNAL_CELLS];
static atomic_uint forks, signals;

static void on_signal(int number)
{
    size_t cell = (signals++ + (unsigned)number) % SIGNAL_CELLS;
    signal_counts[cell * WORDS]++;
    signal_model[cell]++;
}

static void set(block *b, size_t cell, uint64_t value)
{
    b->words[cell * WORDS] = b->words[(cell + 1) * WORDS - 1] = b->model[cell] = value;
}

static void check(const block *b, size_t cell)
{
    REQUIRE(b->words[cell * WORDS] == b->model[cell]);
    REQUIRE(b->words[(cell + 1) * WORDS - 1] == b->model[cell]);
}

static void check_all(const block *b)
{
    for (size_t cell = 0; cell < b->cells; cell++)
        check(b, cell);
}

static void scribble(block *b, uint64_t *seed)
{
    for (int i = 0; i < 200; i++) {
        size_t cell = random_below(seed, b->cells);
        check(b, cell);
        set(b, cell, next_random(seed));
    }
}

/* An announced overwrite. */
static void overwrite(block *b, int byte)
{
    memset((void *)b->words, byte, b->cells * CELL);
    memset(b->model, byte, sizeof b->model);
}

static void reallocate(worker *self, block *b)
{
    size_t cells = 1 + random_below(&self->seed, MAX_CELLS);
    uint64_t way = b->words ? random_below(&self->seed, 4) : 0;
    size_t kept = way < 2 ? 0 : (cells < b->cells ? cells : b->cells);
    pthread_mutex_lock(&self->lock);
    if (way < 2)
        free((void *)b->words);
    b->words = way == 0   ? calloc(cells, CELL)
               : way == 1 ? aligned_alloc(LINE, cells * CELL)
                          : realloc((void *)b->words, cells * CELL);
    b->cells = cells;
    pthread_mutex_unlock(&self->lock);
    REQUIRE(b->words);
    if (way == 0)
        memset(b->model, 0, sizeof b->model);
    for (size_t cell = kept; way != 0 && cell < cells; cell++)
        set(b, cell, cell);
}

static void copy_by_file(worker *self, const block *from, block *to)
{
    size_t cells = 1 + random_below(&self->seed, from->cells < to->cells ? from->cells : to->cells);
    ssize_t bytes = (ssize_t)(cells * CELL);
    REQUIRE(pwrite(self->file, (void *)from->words, cells * CELL, 0) == bytes);
    REQUIRE(pread(self->file, (void *)to->words, cells * CELL, 0) == bytes);
    memmove(to->model, from->model, cells * sizeof *to->model);
}

static void fork_and_diverge(worker *self, block *b)
{
    uint64_t way = random_below(&self->seed, 3);
    pid_t child = fork();
    if (child == 0 && way == 0)
        execlp("true", "true", NULL);
    uint64_t seed = self->seed + (child == 0);
    if (child != 0 || way == 1)
        scribble(b, &seed);
    for (size_t i = 0; i < BLOCKS; i++)
        check_all(&self->blocks[i]);
    if (child == 0)
        _exit(0);
    REQUIRE(child > 0 && exits_well(child));
    forks++;
}

static void *work(void *argument)
{
    worker *self = argument;
    for (size_t i = 0; i < BLOCKS; i++)
        reallocate(self, &self->blocks[i]);
    while (!stop) {
        block *b = &self->blocks[random_below(&self->seed, BLOCKS)];
        uint64_t action = random_below(&self->seed, 200);
        if (action == 0)
            fork_and_diverge(self, b);
        else if (action < 20)
            reallocate(self, b);
        else if (action < 30)
            copy_by_file(self, &self->blocks[random_below(&self->seed, BLOCKS)], b);
        else if (action < 60)
            overwrite(b, (int)action);
        else
            scribble(b, &self->seed);
        check_all(b);
        usleep(3000); /* the mover needs a core too */
    }
    return NULL;
}

static void migrate(uint64_t *seed)
{
    worker *victim = &workers[random_below(seed, THREADS)];
    const block *b = &victim->blocks[random_below(seed, BLOCKS)];
    int (*move)(void *, size_t) = random_below(seed, 32) ? mai_prefetch : mai_reclaim_range;
    pthread_mutex_lock(&victim->lock);
    REQUIRE(move((void *)b->words, b->cells * CELL) == 0);
    pthread_mutex_unlock(&victim->lock);
    if (random_below(seed, 4) == 0)
        REQUIRE(move((void *)signal_counts, SIGNAL_CELLS * CELL) == 0);
}

static size_t migrations(void)
{
    MaiStats now = stats();
    return now.policy_demotions + now.policy_promotions;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    uint64_t seed = strtoull(argv[1], NULL, 10);
    signal_counts = calloc(SIGNAL_CELLS, CELL);
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigfillset(&action.sa_mask);
    struct itimerval often = {{0, 1000}, {0, 1000}};
    REQUIRE(sigaction(SIGPROF, &action, NULL) == 0 && setitimer(ITIMER_PROF, &often, NULL) == 0);
    for (worker *w = workers; w < workers + THREADS; w++) {
        w->seed = next_random(&seed);
        w->file = open(getenv("MAI_PATH"), O_TMPFILE | O_RDWR, 0600);
        REQUIRE(pthread_create(&w->thread, NULL, work, w) == 0);
    }
    for (size_t most = strtoull(argv[2], NULL, 10); migrations() < most;)
        migrate(&seed);
    stop = 1;
    for (worker *w = workers; w < workers + THREADS; w++)
        pthread_join(w->thread, NULL);
    signal(SIGPROF, SIG_IGN);
    for (size_t cell = 0; cell < SIGNAL_CELLS; cell++)
        REQUIRE(signal_counts[cell * WORDS] == signal_model[cell]);
    printf("%zu migrations, %u forks, %u signals\n", migrations(), forks, signals);
}
