/*
 * Wrappers for the calls that close and replace descriptors. To the program, the runtime's own
 * descriptors appear not to be open.
 */
#include "cache/io/mover.h"
#include "interpose/next.h"
#include "interpose/vfork.h"
#include "os/descriptor.h"

#include <errno.h>
#include <limits.h>
#include <unistd.h>

MAI_DECLARE_NEXT(close);
MAI_DECLARE_NEXT(close_range);
MAI_DECLARE_NEXT(closefrom);
MAI_DECLARE_NEXT(dup2);
MAI_DECLARE_NEXT(dup3);

static bool is_ours(int fd)
{
    return fd >= 0 && !mai_called_by_runtime() && mai_descriptor_next((unsigned)fd) == fd;
}

MAI_EXPORT int close(int fd)
{
    if (!is_ours(fd))
        return MAI_NEXT(close)(fd);
    errno = EBADF;
    return -1;
}

/*
 * Closes the gaps between the runtime's descriptors, except for the last gap. Returns where that
 * starts, or -1 on failure.
 */
static long close_gaps(unsigned first, unsigned last, int (*close_gap)(unsigned, unsigned, int),
                       int flags)
{
    for (int ours; (ours = mai_descriptor_next(first)) >= 0 && (unsigned)ours <= last;
         first = (unsigned)ours + 1) {
        if ((unsigned)ours > first && close_gap(first, (unsigned)ours - 1, flags) != 0)
            return -1;
    }
    return first;
}

MAI_EXPORT int close_range(unsigned first, unsigned last, int flags)
{
    __typeof__(&close_range) function = MAI_NEXT(close_range);
    if (first > last)
        return function(first, last, flags);
    long rest = close_gaps(first, last, function, flags);
    if (rest < 0)
        return -1;
    return rest <= last ? function((unsigned)rest, last, flags) : 0;
}

static int close_one_by_one(unsigned first, unsigned last, int flags)
{
    (void)flags;
    for (unsigned fd = first; fd <= last; fd++)
        close((int)fd);
    return 0;
}

MAI_EXPORT void closefrom(int first)
{
    __typeof__(&closefrom) function = MAI_NEXT(closefrom);
    int saved = errno;
    long rest = close_gaps(first > 0 ? (unsigned)first : 0, INT_MAX, close_one_by_one, 0);
    errno = saved;
    function((int)rest);
}

/*
 * If the runtime has a descriptor with this number, moves it elsewhere while the mover is paused.
 */
static bool vacate(int fd)
{
    if (!is_ours(fd) || mai_in_vfork_child())
        return true;
    mai_cache_lock();
    mai_mover_pause_unlocks();
    int error = mai_descriptor_vacate(fd);
    mai_mover_resume(false);
    mai_cache_unlock();
    errno = error != 0 ? -error : errno;
    return error == 0;
}

MAI_EXPORT int dup2(int from, int to)
{
    return vacate(to) ? MAI_NEXT(dup2)(from, to) : -1;
}

MAI_EXPORT int dup3(int from, int to, int flags)
{
    return vacate(to) ? MAI_NEXT(dup3)(from, to, flags) : -1;
}
