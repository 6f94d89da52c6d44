/* The thin layer over the kernel and libc: time, futexes, mappings, signals and small files. */
#ifndef MAI_OS_SYS_H
#define MAI_OS_SYS_H

#include "os/base.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>

/*
 * glibc's allocator under the names that bypass ours. Some other allocators take these names too,
 * so a block from one of these functions goes only to another of them.
 */
void *__libc_malloc(size_t bytes);
void *__libc_calloc(size_t count, size_t bytes);
void *__libc_realloc(void *block, size_t bytes);
void *__libc_memalign(size_t alignment, size_t bytes);
void __libc_free(void *block);

size_t mai_page_bytes(void);

/* Nanoseconds on the monotonic clock. */
uint64_t mai_now(void);

/* Unlike libc's ways to sleep, this is no cancellation point. Keeps errno. */
void mai_sleep(uint64_t nanoseconds);

/* Sleeps while `*word` is `value`, for a tenth of a second at most. Keeps errno. */
void mai_futex_wait(_Atomic uint32_t *word, uint32_t value);
void mai_futex_wake(_Atomic uint32_t *word);

/* Fresh, zeroed memory, or NULL. */
void *mai_map_pages(size_t bytes);

/* Reserves inaccessible addresses at a multiple of `alignment`. Returns NULL on failure. */
void *mai_reserve(size_t bytes, size_t alignment);

/* Turns reserved addresses into anonymous memory, asking for `huge` pages or not. Returns -errno.
 */
int mai_commit(void *at, size_t bytes, bool huge);

/* Whether mremap can leave the old addresses reserved, with MREMAP_DONTUNMAP. */
bool mai_can_remap_in_place(void);

/* How many bytes of a mapped, page-aligned range are in memory. */
size_t mai_resident_bytes(void *at, size_t bytes);
/* How many pages are, of at most `most` that are spread evenly over it. */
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

/* Adds to the string in `text`, as far as there is room. */
__attribute__((format(printf, 3, 4))) void mai_append(char *text, size_t capacity,
                                                      const char *format, ...);

/* Reads the start of a file as a string. */
bool mai_read_text(const char *path, char *text, size_t capacity);

/* The number after `key` on the line of `text` that starts with that word, or 0. */
uint64_t mai_text_field(const char *text, const char *key);

#endif
