/*
 * The memory cgroup that limits this process, in version 1 or 2. Callers serialize their calls: the
 * buffers are static, because a fault handler may be on a small stack.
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
 * Finds the tightest limit among the process's cgroup and its ancestors. `process` is the
 * directory that holds its `cgroup` file, and `viewer` that with the caller's `mountinfo`. Returns
 * false if there is no limit.
 */
bool mai_cgroup_find(const char *process, const char *viewer, mai_cgroup *found);

/* The memory of all the group's processes that the kernel cannot reclaim without swap. */
size_t mai_cgroup_unreclaimable(const mai_cgroup *group);

#endif
