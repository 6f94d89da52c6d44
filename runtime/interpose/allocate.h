/*
 * Deciding which allocations MAI manages, and making, resizing and freeing them. The entry points
 * of every allocator, in every namespace, share these functions.
 */
#ifndef MAI_INTERPOSE_ALLOCATE_H
#define MAI_INTERPOSE_ALLOCATE_H

#include "heap/region.h"
#include "interpose/underlying.h"

/*
 * The bytes that this thread may allocate in small blocks before the budget is checked again. Small
 * blocks count against the limit too.
 */
extern MAI_THREAD_LOCAL ptrdiff_t mai_bytes_until_check;

/* If not 0, this thread's new regions start under a pending exclusion with this key. */
extern MAI_THREAD_LOCAL uintptr_t mai_pending_key;

/*
 * These do the work of malloc, calloc and memalign; of realloc, where neither the block nor the
 * size is 0; of free; and of malloc_usable_size. `libc` serves the blocks that are not managed.
 */
void *mai_allocate(const mai_libc *libc, mai_request request);
void *mai_reallocate(const mai_libc *libc, void *block, mai_request request);
void mai_deallocate(const mai_libc *libc, void *block);
size_t mai_usable_size(const mai_libc *libc, void *block);

/* Like mai_allocate, but calls `otherwise` to make a block that is not to be managed. */
void *mai_allocate_or(mai_request request, void *(*otherwise)(void *context, mai_request request),
                      void *context);

/* Like mai_deallocate, but if the block is not managed, returns false for the caller to free it. */
bool mai_take_back(const mai_libc *libc, void *block);

/* Whether a block is a region or lies in an arena. */
bool mai_manages(const void *block);

/* Sends every later call of the malloc family through this module. It is defined in malloc.c. */
void mai_close_fast_paths(void);

/* Returns count * size, or if that overflows, a size that no allocator can serve. */
static inline size_t mai_array_bytes(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

/* The reasons for which the making of new regions can be suspended. */
enum {
    MAI_SUSPENDED_BY_MLOCKALL = 1 << 0,
    MAI_SUSPENDED_BY_DETACH = 1 << 1,
};

/* Suspends new regions. Returns whether they were already suspended for this reason. */
bool mai_allocation_suspend(unsigned reason);
void mai_allocation_resume(unsigned reason);

#endif
