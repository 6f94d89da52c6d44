/*
 * Wrappers for the libc functions that give the kernel a path, a small structure or a futex, any of
 * which may be an element of a large array. The wrappers differ only in which arguments are
 * pointers, so they treat all arguments as words. The bits A to E name the first five.
 */
#include "cache/core/state.h"
#include "interpose/buffers.h"
#include "interpose/next.h"
#include "os/userfaultfd.h"
#include "pager/tracker.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>

enum {
    A = 1 << 0,
    B = 1 << 1,
    C = 1 << 2,
    D = 1 << 3,
    E = 1 << 4,
};

static long call_pinned(mai_word_function function, const long *words, unsigned pointers,
                        size_t bytes)
{
    mai_arguments_of(MAI_BUFFER_PIN, words, pointers, bytes);
    long result = function(words[0], words[1], words[2], words[3], words[4], 0);
    mai_arguments_of(MAI_BUFFER_UNPIN, words, pointers, bytes);
    return result;
}

static inline bool managed(unsigned wanted, long word)
{
    return wanted && mai_map_find((uintptr_t)word);
}

#define WORDS long a, long b, long c, long d, long e
#define ANY_MANAGED(pointers)                                                                      \
    (managed((pointers) & A, a) || managed((pointers) & B, b) || managed((pointers) & C, c) ||     \
     managed((pointers) & D, d) || managed((pointers) & E, e))

/* Each wrapper is two functions, so that the usual case is a tail call. */
#define WRAP(name, pointers, bytes, applies)                                                       \
    MAI_DECLARE_NEXT(name);                                                                        \
    __attribute__((noinline)) static long pinned_##name(WORDS)                                     \
    {                                                                                              \
        return call_pinned(MAI_NEXT_AS(mai_word_function, name), (const long[]){a, b, c, d, e},    \
                           pointers, bytes);                                                       \
    }                                                                                              \
    MAI_EXPORT long wrap_##name(WORDS) __asm__(#name);                                             \
    long wrap_##name(WORDS)                                                                        \
    {                                                                                              \
        if (MAI_LIKELY(!(applies) || !ANY_MANAGED(pointers)))                                      \
            return MAI_NEXT_AS(mai_word_function, name)(a, b, c, d, e, 0);                         \
        return pinned_##name(a, b, c, d, e);                                                       \
    }

#define SMALL(name, pointers) WRAP(name, pointers, PATH_MAX, true)
#define SMALL_64(name, pointers) SMALL(name, pointers) SMALL(name##64, pointers)
#define ARRAY(name, pointers, bytes) WRAP(name, pointers, (size_t)(bytes), true)
/*
 * glibc aborts if a futex cannot be read. Locks are used too often to be pinned needlessly, so they
 * are pinned only once lines can move.
 */
#define WAIT(name, pointers)                                                                       \
    WRAP(name, pointers, sizeof(pthread_rwlock_t),                                                 \
         __atomic_load_n(&mai_cache.tiering, __ATOMIC_RELAXED))

MAI_DECLARE_NEXT(ioctl);

/* The program's own userfaultfd comes before our tracking of writes. */
__attribute__((noinline)) static long pinned_ioctl(WORDS)
{
    for (unsigned attempt = 0;; attempt++) {
        long result = call_pinned(MAI_NEXT_AS(mai_word_function, ioctl),
                                  (const long[]){a, b, c, d, e}, C, PATH_MAX);
        if ((unsigned)b != UFFDIO_REGISTER || (int)result == 0 || errno != EBUSY ||
            !mai_tracker_give_way(attempt))
            return result;
    }
}

MAI_EXPORT long wrap_ioctl(WORDS) __asm__("ioctl");
long wrap_ioctl(WORDS)
{
    if (MAI_LIKELY((unsigned)b != UFFDIO_REGISTER && !ANY_MANAGED(C)))
        return MAI_NEXT_AS(mai_word_function, ioctl)(a, b, c, d, e, 0);
    return pinned_ioctl(a, b, c, d, e);
}

// clang-format off
SMALL_64(open, A)
SMALL_64(openat, B)
SMALL_64(creat, A)
SMALL_64(fopen, A)
SMALL_64(freopen, A)
SMALL_64(truncate, A)
SMALL_64(stat, A | B)
SMALL_64(lstat, A | B)
SMALL_64(fstat, B)
SMALL_64(fstatat, B | C)
SMALL_64(statfs, A | B)
SMALL_64(statvfs, A | B)
SMALL_64(mkstemp, A)
SMALL(__open_2, A)
SMALL(__open64_2, A)
SMALL(statx, B | E)
SMALL(access, A)
SMALL(chdir, A)
SMALL(chmod, A)
SMALL(chown, A)
SMALL(faccessat, B)
SMALL(getcwd, A)
SMALL(link, A | B)
SMALL(mkdir, A)
SMALL(mkdirat, B)
SMALL(mkdtemp, A)
SMALL(readlink, A | B)
SMALL(readlinkat, B | C)
SMALL(remove, A)
SMALL(rename, A | B)
SMALL(renameat, B | D)
SMALL(rmdir, A)
SMALL(symlink, A | B)
SMALL(unlink, A)
SMALL(unlinkat, B)
SMALL(utimensat, B | C)

SMALL(accept, B | C)
SMALL(accept4, B | C)
SMALL(bind, B)
SMALL(connect, B)
SMALL(getrusage, B)
SMALL(getsockname, B | C)
SMALL(getsockopt, D | E)
SMALL(pipe, A)
SMALL(pipe2, A)
SMALL(select, B | C | D | E)
SMALL(setsockopt, D)
SMALL(socketpair, D)
SMALL(wait, A)
SMALL(waitpid, B)
SMALL(wait4, B | D)

ARRAY(getdents64, B, c)
ARRAY(msgrcv, B, c + 8)
ARRAY(msgsnd, B, c + 8)
ARRAY(poll, A, b * 8)
ARRAY(epoll_wait, B, (int)c * 16L)

WAIT(pthread_mutex_lock, A)
WAIT(pthread_mutex_timedlock, A)
WAIT(pthread_mutex_clocklock, A)
WAIT(pthread_cond_wait, A | B)
WAIT(pthread_cond_timedwait, A | B)
WAIT(pthread_cond_clockwait, A | B)
WAIT(pthread_rwlock_rdlock, A)
WAIT(pthread_rwlock_wrlock, A)
WAIT(pthread_rwlock_timedrdlock, A)
WAIT(pthread_rwlock_timedwrlock, A)
WAIT(pthread_barrier_wait, A)
WAIT(sem_wait, A)
WAIT(sem_timedwait, A)
WAIT(sem_clockwait, A)
// clang-format on
