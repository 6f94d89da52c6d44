/*
 * Finding and reading the memory cgroup, of version 1 or 2, that limits a process.
 *
 * Callers must serialize their calls. The buffers are static, because a fault handler may call
 * these functions on a small stack.
 */
#ifndef MAI_OS_CGROUP_H
#define MAI_OS_CGROUP_H

#include "os/base.h"

#include <limits.h>

typedef struct mai_cgroup {
    char directory[PATH_MAX];
    size_t limit;
    bool unified; /* version 2 */
} mai_cgroup;

/*
 * Finds the tightest limit among a process's cgroup and its ancestors. `process` is the /proc
 * directory of that process, whose `cgroup` file is read. `viewer` is that of the caller, whose
 * `mountinfo` is read. Returns false if there is no limit.
 */
bool mai_cgroup_find(const char *process, const char *viewer, mai_cgroup *found);

/*
 * Returns the bytes, over all the group's processes, that the kernel cannot reclaim without swap.
 */
size_t mai_cgroup_unreclaimable(const mai_cgroup *group);

#endif
