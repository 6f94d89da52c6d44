/* Which allocations become regions, and how they do. The entry points of every libc share this. */
#ifndef MAI_INTERPOSE_ALLOCATE_H
#define MAI_INTERPOSE_ALLOCATE_H

#include "heap/region.h"
#include "interpose/underlying.h"

/* Small blocks count against the limit too: when this falls below 0, the budget is looked at. */
extern MAI_THREAD_LOCAL ptrdiff_t mai_bytes_until_check;

/* If not 0, this thread's new regions start under a pending exclusion with this key. */
extern MAI_THREAD_LOCAL uintptr_t mai_pending_key;

/* As malloc, calloc or memalign; realloc, of a block to a size that are not 0; free. */
void *mai_allocate(const mai_libc *libc, mai_request request);
void *mai_reallocate(const mai_libc *libc, void *block, mai_request request);
void mai_deallocate(const mai_libc *libc, void *block);
size_t mai_usable_size(const mai_libc *libc, void *block);

/* As mai_allocate, with `otherwise` to make a block that is not to be managed. */
void *mai_allocate_or(mai_request request, void *(*otherwise)(void *context, mai_request request),
                      void *context);

/* As mai_deallocate; but returns false, and leaves it to the caller, if the block is not ours. */
bool mai_take_back(const mai_libc *libc, void *block);

/* Whether a block is a region, or in an arena. */
bool mai_manages(const void *block);

/* From now on no call of the malloc family skips these. malloc.c defines it. */
void mai_close_fast_paths(void);

/* A product that overflows becomes a size that nobody can allocate. */
static inline size_t mai_array_bytes(size_t count, size_t size)
{
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

/* Reasons for which no new region is made. */
enum {
    MAI_SUSPENDED_BY_MLOCKALL = 1 << 0,
    MAI_SUSPENDED_BY_DETACH = 1 << 1,
};

/* Returns whether it was suspended for that reason already. */
bool mai_allocation_suspend(unsigned reason);
void mai_allocation_resume(unsigned reason);

#endif
