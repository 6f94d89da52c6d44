/*
 * unmapper [early]: checks that the hooks behind listen.h hear of every change of pages, and that
 * MAI's wrappers work beside them. With `early`, it allocates before there are hooks, and then only
 * checks what concerns that block and glibc's.
 */
#include "inspect.h"
#include "listen.h"

#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>

#define BYTES (8 * MIB)
#define BELOW_THRESHOLD (MIB / 2)
#define SMALL_BYTES 2000
#define SMALL_COUNT 20000

/* libfabric's hooks take a lock, whose other holders allocate. */
static pthread_mutex_t registrations = PTHREAD_MUTEX_INITIALIZER;
static atomic_uintptr_t watched;
static atomic_bool heard;

static void hear(const void *start, size_t bytes)
{
    pthread_mutex_lock(&registrations);
    if (watched - (uintptr_t)start < bytes)
        heard = 1;
    pthread_mutex_unlock(&registrations);
}

static void watch(const void *address)
{
    watched = (uintptr_t)address;
    heard = 0;
}

#define HEARD_OF(address, action) (watch(address), (action), heard)

/* An allocator may keep the pages. */
static void check_unmanaged_free(void)
{
    char *block = filled(BELOW_THRESHOLD, 1);
    void *page = (void *)((uintptr_t)block / PAGE * PAGE);
    REQUIRE(HEARD_OF(block, free(block)) || msync(page, PAGE, MS_ASYNC) == 0);
}

static void check_frees(void)
{
    char *block = filled(BYTES, 1);
    REQUIRE(HEARD_OF(block + BYTES - 1, free(block)));
    block = filled(BYTES, 1);
    REQUIRE(HEARD_OF(block, block = realloc(block, BYTES + BYTES / 2)) && holds(block, BYTES, 1));
    free(block);
}

static void check_moves(char *block)
{
    REQUIRE(mai_prefetch(block, BYTES) == 0);
    REQUIRE(HEARD_OF(block, mai_reclaim_all()) && is_cold(block));
    REQUIRE(HEARD_OF(block, mai_prefetch(block, BYTES)) && !is_cold(block));
    char *pinned = block + BYTES / 2 + PAGE;
    REQUIRE(mlock(pinned, PAGE) == 0 && !HEARD_OF(pinned, mai_reclaim_all()));
    REQUIRE(munlock(pinned, PAGE) == 0 && HEARD_OF(pinned, mai_reclaim_all()));
    REQUIRE(holds(block, BYTES, 1));
}

static void check_in_child(char *block)
{
    pid_t child = fork();
    if (child == 0) {
        check_moves(block);
        _exit(0);
    }
    REQUIRE(exits_well(child));
}

static void check_discard(char *page, __typeof__(&madvise) advise)
{
    *page = 1;
    REQUIRE(mai_reclaim_all() == 0 && is_cold(page));
    REQUIRE(advise(page, PAGE, MADV_DONTNEED) == 0 && *page == 0);
}

/* Moves the lines, which undoes any change to their mapping that no wrapper has seen. */
static void shuffle(char *block)
{
    REQUIRE(mai_reclaim_all() == 0 && mai_prefetch(block, BYTES) == 0 && mai_reclaim_all() == 0);
}

static void check_wrappers(char *block)
{
    const int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED;
    check_discard(block, madvise);
    check_discard(block, (__typeof__(&madvise))dlsym(RTLD_DEFAULT, "madvise"));
    REQUIRE(HEARD_OF(block, madvise(block, PAGE, MADV_DONTNEED)));
    char *replaced = block + LINE;
    char *shrunk = block + 2 * LINE;
    char *unmapped = block + 3 * LINE;
    REQUIRE(mmap(replaced, PAGE, PROT_READ | PROT_WRITE, flags, -1, 0) == replaced);
    *replaced = 7;
    shuffle(block);
    REQUIRE(!is_cold(replaced) && *replaced == 7);
    REQUIRE(mremap(shrunk, 2 * PAGE, PAGE, 0) == shrunk);
    shuffle(block);
    REQUIRE(!is_cold(shrunk) && count_mappings(shrunk + PAGE) == 0);
    REQUIRE(HEARD_OF(unmapped, munmap(unmapped, PAGE)));
    shuffle(block);
    REQUIRE(count_mappings(unmapped) == 0 && !is_cold(unmapped + PAGE));
}

static void check_pressure_under_lock(void)
{
    char *block = filled(BYTES, 1);
    REQUIRE(mai_prefetch(block, BYTES) == 0);
    watch(block);
    pthread_mutex_lock(&registrations);
    char *ballast = filled(6 * BYTES, 2);
    for (uint64_t round = 0; round < 100 && !is_cold(block); round++)
        fill(ballast, 6 * BYTES, round);
    pthread_mutex_unlock(&registrations);
    EVENTUALLY(heard);
    free(ballast);
    free(block);
}

static void check_arena(void)
{
    static char *volatile blocks[SMALL_COUNT];
    for (size_t i = 0; i < SMALL_COUNT; i++) {
        blocks[i] = malloc(SMALL_BYTES);
        memset(blocks[i], 1, SMALL_BYTES);
    }
    char *chosen = blocks[SMALL_COUNT / 2];
    REQUIRE(mai_reclaim_all() == 0 && is_cold(chosen));
    watch(chosen);
    for (size_t i = 0; i < SMALL_COUNT; i++)
        free(blocks[i]);
    REQUIRE(heard);
}

int main(int argc, char **argv)
{
    REQUIRE(mallopt(M_MMAP_THRESHOLD, BELOW_THRESHOLD / 2));
    char *block = argc > 1 && strcmp(argv[1], "early") == 0 ? aligned_alloc(LINE, BYTES) : NULL;
    REQUIRE(!block || mai_reclaim_all() == 0);
    start_listening(hear);
    check_unmanaged_free();
    if (!block) {
        check_frees();
        check_pressure_under_lock();
        check_arena();
        block = aligned_alloc(LINE, BYTES);
    }
    fill(block, BYTES, 1);
    check_moves(block);
    check_in_child(block);
    check_wrappers(block);
    stop_listening();
}
