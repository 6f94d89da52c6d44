// No block goes to an allocator that did not make it, even if MAI cannot intercept that allocator.
// RUN: rm -rf %t && mkdir %t && cd %t && %plain -fno-builtin -c %s -o app.o && %plain app.o -o app
// RUN: %plain -fno-builtin -DTRACER -fPIC -c %s -o tracer.o && cc -shared tracer.o -o tracer.so
// RUN: %plain -fno-builtin -DSIMPLE -fPIC -c %s -o simple.o && cc -shared simple.o -o simple.so
//
// Calls to an allocator that is part of the program cannot be intercepted, and the user is told.
// RUN: c++ app.o -l:libjemalloc.a -pthread -o static && %tight mai run ./static 2>&1 | FileCheck %s
// RUN: mai-c++ app.o -l:libjemalloc.a -pthread -o static && %tight ./static 2>&1 | FileCheck %s
// RUN: mai-cc app.o -o built && %tight LD_PRELOAD=./simple.so ./built 2>&1 | FileCheck %s
// CHECK: mai: ./{{static|simple.so}} has a malloc of its own, so the heap is not managed
// CHECK-NEXT: right
// CHECK: nothing was tiered
//
// RUN: echo 'void __libc_free(void *); void free(void *p) { __libc_free(p); }' > free.c
// RUN: cc app.o free.c -o freeing && %tight mai run ./freeing 2>&1 | grep 'freeing has a free of its own'
//
// A tracer still sees calls, wherever it is in the lookup order, and an unknown allocator gets the
// small blocks.
// RUN: %tight LD_PRELOAD=./tracer.so ./built 2>&1 | FileCheck %s --check-prefix=SERVED
// RUN: %tight LD_PRELOAD=./tracer.so mai run ./app 2>&1 | FileCheck %s --check-prefix=SERVED
// RUN: cc app.o tracer.o -o traced && %tight mai run ./traced 2>&1 | FileCheck %s --check-prefix=SERVED
// RUN: %tight LD_PRELOAD=./simple.so mai run ./app 2>&1 | FileCheck %s --check-prefix=SERVED
// RUN: %if hard-cap %{ %capped 64M env LD_PRELOAD=./simple.so mai run ./app 2>&1 | grep right %}
// SERVED-NOT: not managed
// SERVED: right
// SERVED-DAG: served
// SERVED-DAG: managed:
#include "check.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#if defined(TRACER) || defined(SIMPLE)

static _Atomic size_t served;

__attribute__((destructor)) static void report(void)
{
    if (served > 0)
        fputs("served\n", stderr);
}

#endif
#if defined(TRACER)

void *malloc(size_t bytes)
{
    served++;
    return ((__typeof__(&malloc))dlsym(RTLD_NEXT, "malloc"))(bytes);
}

void free(void *block)
{
    static __typeof__(&free) next;
    next = next ? next : (__typeof__(&free))dlsym(RTLD_NEXT, "free");
    next(block);
}

#elif defined(SIMPLE)

/* Each block is a mapping, whose first page has its size. There is no malloc_usable_size. */
#define HEADER ((size_t)4096)
#define MARK 0x5ca1ab1e

/* A real allocator would deadlock if it were called between its handlers of a fork. */
static _Atomic int locked;

static void toggle_lock(void)
{
    locked = !locked;
}

__attribute__((constructor)) static void start(void)
{
    pthread_atfork(toggle_lock, toggle_lock, toggle_lock);
}

static size_t *header_of(void *block)
{
    size_t *header = (size_t *)((char *)block - HEADER);
    REQUIRE(header[0] == MARK && !locked);
    return header;
}

void *malloc(size_t bytes)
{
    size_t *header =
        mmap(NULL, HEADER + bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(header != MAP_FAILED && !locked);
    header[0] = MARK;
    header[1] = bytes;
    served++;
    return (char *)header + HEADER;
}

void free(void *block)
{
    if (block)
        munmap(header_of(block), HEADER + header_of(block)[1]);
}

void *calloc(size_t count, size_t size)
{
    return malloc(count * size);
}

void *realloc(void *block, size_t bytes)
{
    void *moved = malloc(bytes);
    if (block)
        memcpy(moved, block, bytes < header_of(block)[1] ? bytes : header_of(block)[1]);
    free(block);
    return moved;
}

int posix_memalign(void **block, size_t alignment, size_t bytes)
{
    REQUIRE(alignment <= HEADER);
    *block = malloc(bytes);
    return 0;
}

#else

/* Under a cap the heap fits once and not twice, so the fork starts tiering, and with it threads. */
static void check_fork(void)
{
    int status;
    void *block = filled(36 * MIB, 1);
    pid_t child = fork();
    if (child == 0)
        _exit(!holds(block, MIB, 1));
    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
    free(block);
}

int main(void)
{
    check_fork();
    size_t bytes = 64;
    void *block = filled(bytes, 1);
    for (int i = 0; bytes < 16 * MIB; bytes *= 4, i++) {
        block = i % 2 ? realloc(block, 4 * bytes) : reallocarray(block, 4, bytes);
        REQUIRE(block && holds(block, bytes, 1));
        fill(block, 4 * bytes, 1);
    }
    free(block);
    for (bytes = 64; bytes < 16 * MIB; bytes *= 4) {
        REQUIRE(posix_memalign(&block, 64, bytes) == 0);
        free(block);
        free(calloc(bytes, 1));
    }
    fputs("right\n", stderr);
    return 0;
}

#endif
