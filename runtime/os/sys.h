/* The thin layer over the kernel and libc: time, futexes, mappings, signals and small files. */
#ifndef MAI_OS_SYS_H
#define MAI_OS_SYS_H

#include "os/base.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

/*
 * glibc's allocator, under the names that bypass our wrappers. Some other allocators define these
 * names too, so a block from one of these functions may be passed only to another of them.
 */
void *__libc_malloc(size_t bytes);
void *__libc_calloc(size_t count, size_t bytes);
void *__libc_realloc(void *block, size_t bytes);
void *__libc_memalign(size_t alignment, size_t bytes);
void __libc_free(void *block);

size_t mai_page_bytes(void);

/* Returns the time of the monotonic clock, in nanoseconds. */
uint64_t mai_now(void);

/* Sleeps. Unlike libc's functions, this is not a cancellation point. Preserves errno. */
void mai_sleep(uint64_t nanoseconds);

/* Sleeps while `*word` is `value`, for a tenth of a second at most. Preserves errno. */
void mai_futex_wait(_Atomic uint32_t *word, uint32_t value);
void mai_futex_wake(_Atomic uint32_t *word);

/* Maps new, zeroed memory. Returns NULL on failure. */
void *mai_map_pages(size_t bytes);

/* Reserves inaccessible addresses at a multiple of `alignment`. Returns NULL on failure. */
void *mai_reserve(size_t bytes, size_t alignment);

/*
 * Turns reserved addresses into anonymous memory, and asks for huge pages if `huge` is set. Returns
 * 0 or -errno.
 */
int mai_commit(void *at, size_t bytes, bool huge);

/* Whether mremap can leave the old addresses reserved, with MREMAP_DONTUNMAP. */
bool mai_can_remap_in_place(void);

/* Returns how many bytes of a mapped, page-aligned range are in memory. */
size_t mai_resident_bytes(void *at, size_t bytes);
/*
 * Samples up to `most` pages, spread evenly over such a range. Returns how many of them are in
 * memory, and stores the size of the sample in `*sampled`.
 */
size_t mai_sample_resident(void *at, size_t bytes, size_t most, size_t *sampled);

static inline uint64_t mai_signal_bit(int number)
{
    return (uint64_t)1 << (number - 1);
}

/* The signals that the runtime handles, and that a thread of the program must never block. */
#define MAI_FAULT_SIGNALS (mai_signal_bit(SIGSEGV) | mai_signal_bit(SIGBUS))

/* Blocks the signals of this thread and returns the mask to restore. */
uint64_t mai_block_signals(void);
void mai_restore_signals(uint64_t mask);
void mai_unblock_signals(uint64_t signals);

/* Appends to the string in `text`, as far as there is room. */
__attribute__((format(printf, 3, 4))) void mai_append(char *text, size_t capacity,
                                                      const char *format, ...);

/* Reads the start of a file as a string. Returns false if nothing could be read. */
bool mai_read_text(const char *path, char *text, size_t capacity);

/* Returns the number after `key` on the line of `text` that starts with that word, or 0. */
uint64_t mai_text_field(const char *text, const char *key);

#endif
