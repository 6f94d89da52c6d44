/*
 * For LD_PRELOAD: finds the optimum traffic of a program under a limit of $OPTIMUM_LIMIT_MIB, and
 * prints it on standard error at exit. docs/benchmark.md says what the figure means.
 *
 * Large allocations come from an arena that is divided into units. Only a window of units is
 * accessible at a time, and each fault is an event of the trace:
 *
 *             any access                 a write
 *     CLOSED ------------> READABLE ---------------> WRITABLE
 *        ^                    |                         |
 *        +--------------------+-------------------------+
 *             the oldest in the window, when another opens
 *
 * The program must have one thread, and must not pass a large allocation to a system call.
 */
#include "replay.h"

#include "os/sys.h"

#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define UNIT (128 * MAI_KIB)
#define LARGE MAI_MIB
#define ARENA_UNITS (256 * MAI_GIB / UNIT)
#define MAX_EVENTS ((size_t)1 << 27)

typedef enum protection {
    CLOSED,
    READABLE,
    WRITABLE,
} protection;

typedef struct unit_record {
    protection access;
    size_t block_bytes; /* of the allocation that starts here */
} unit_record;

static char *arena;
static unit_record *records;
static size_t used_units; /* addresses are not reused */
static size_t capacity;   /* the limit, in units */

static size_t *window; /* a ring of the units that were opened last */
static size_t window_size, openings;

static event *events;
static size_t event_count;

/* May be called by the signal handler. */
static void require(bool condition, const char *message)
{
    if (condition)
        return;
    ssize_t ignored = write(STDERR_FILENO, message, strlen(message));
    (void)ignored;
    _exit(EXIT_FAILURE);
}

static bool is_traced(const void *address)
{
    return (uintptr_t)address - (uintptr_t)arena < used_units * UNIT;
}

static size_t unit_of(const void *address)
{
    return (size_t)((const char *)address - arena) / UNIT;
}

static size_t units_for(size_t bytes)
{
    return bytes / UNIT + (bytes % UNIT != 0);
}

static void record(size_t unit, action what)
{
    require(event_count < MAX_EVENTS, "optimum: the trace is full; use a higher limit\n");
    events[event_count++] = (event){(uint32_t)unit, what};
}

static void protect(size_t unit, protection access)
{
    static const int flags[] = {
        [CLOSED] = PROT_NONE, [READABLE] = PROT_READ, [WRITABLE] = PROT_READ | PROT_WRITE};
    require(mprotect(arena + unit * UNIT, UNIT, flags[access]) == 0,
            "optimum: cannot protect a unit; use a lower limit\n");
    records[unit].access = access;
}

static void open_unit(size_t unit)
{
    size_t *place = &window[openings % window_size];
    if (openings++ >= window_size)
        protect(*place, CLOSED);
    *place = unit;
    protect(unit, READABLE);
}

/* A write to a closed unit faults twice, so the processor need not say which kind a fault is. */
static void handle_fault(int number, siginfo_t *info, void *context)
{
    (void)context;
    if (!is_traced(info->si_addr) || records[unit_of(info->si_addr)].access == WRITABLE) {
        signal(number, SIG_DFL); /* the program's own fault, which now recurs */
        return;
    }
    size_t unit = unit_of(info->si_addr);
    if (records[unit].access == CLOSED) {
        open_unit(unit);
        record(unit, ACTION_READ);
    } else {
        protect(unit, WRITABLE);
        record(unit, ACTION_WRITE);
    }
}

static void start_tracing(void)
{
    const char *text = getenv("OPTIMUM_LIMIT_MIB");
    char *end = NULL;
    size_t mib = text ? strtoul(text, &end, 10) : 0;
    require(mib > 0 && mib <= ARENA_UNITS * UNIT / MAI_MIB && *end == '\0',
            "optimum: set OPTIMUM_LIMIT_MIB to the memory limit, as a whole number of MiB\n");
    capacity = mib * MAI_MIB / UNIT;
    /* A loop that cycles through more units than the window holds faults at every access. */
    window_size = capacity * 3 / 4;
    window = reserve(window_size, sizeof *window);
    records = reserve(ARENA_UNITS, sizeof *records);
    events = reserve(MAX_EVENTS, sizeof *events);

    char *room = mmap(NULL, (ARENA_UNITS + 1) * UNIT, PROT_NONE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    require(room != MAP_FAILED, "optimum: cannot reserve addresses for the heap\n");
    arena = (char *)mai_round_up((uintptr_t)room, UNIT);
    struct sigaction handler = {.sa_sigaction = handle_fault, .sa_flags = SA_SIGINFO};
    sigaction(SIGSEGV, &handler, NULL);
}

static void *allocate_traced(size_t bytes)
{
    if (!arena)
        start_tracing();
    if (units_for(bytes) > ARENA_UNITS - used_units) {
        errno = ENOMEM;
        return NULL;
    }
    size_t first = used_units;
    used_units += units_for(bytes);
    records[first].block_bytes = bytes;
    return arena + first * UNIT;
}

MAI_EXPORT void *malloc(size_t bytes)
{
    return bytes >= LARGE ? allocate_traced(bytes) : __libc_malloc(bytes);
}

MAI_EXPORT void *calloc(size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes < LARGE)
        return __libc_calloc(count, size);
    return allocate_traced(bytes);
}

MAI_EXPORT void *aligned_alloc(size_t alignment, size_t bytes)
{
    if (bytes < LARGE)
        return __libc_memalign(alignment, bytes);
    require(alignment <= UNIT, "optimum: cannot align an allocation to more than a unit\n");
    return allocate_traced(bytes);
}

MAI_EXPORT int posix_memalign(void **block, size_t alignment, size_t bytes)
{
    *block = aligned_alloc(alignment, bytes);
    return *block ? 0 : ENOMEM;
}

MAI_EXPORT void free(void *block)
{
    if (!is_traced(block)) {
        __libc_free(block);
        return;
    }
    size_t first = unit_of(block), count = units_for(records[first].block_bytes);
    for (size_t unit = first; unit < first + count; unit++)
        record(unit, ACTION_FREE);
    madvise(block, count * UNIT, MADV_DONTNEED);
}

MAI_EXPORT void *realloc(void *block, size_t bytes)
{
    if (!is_traced(block) && bytes < LARGE)
        return __libc_realloc(block, bytes);
    void *copy = malloc(bytes);
    if (copy && block) {
        size_t had =
            is_traced(block) ? records[unit_of(block)].block_bytes : malloc_usable_size(block);
        memcpy(copy, block, mai_min(had, bytes));
        free(block);
    }
    return copy;
}

__attribute__((destructor)) static void print_optimum(void)
{
    traffic moved = arena ? replay(events, event_count, used_units, capacity) : (traffic){0};
    fprintf(stderr, "optimum_read_bytes %zu\noptimum_written_bytes %zu\ntraced_events %zu\n",
            moved.reads * UNIT, moved.writes * UNIT, event_count);
}
