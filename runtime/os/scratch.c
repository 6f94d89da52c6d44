#include "os/scratch.h"

#include "os/log.h"
#include "os/settings.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

static char chosen[PATH_MAX];

static bool in_memory(const char *directory)
{
    struct statfs info;
    return statfs(directory, &info) == 0 &&
           (info.f_type == TMPFS_MAGIC || info.f_type == RAMFS_MAGIC);
}

static int open_nameless(const char *directory)
{
    int fd = open(directory, O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (fd >= 0)
        return fd;
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/mai-XXXXXX", directory) >= (int)sizeof path)
        return -ENAMETOOLONG;
    fd = mkostemp(path, O_CLOEXEC);
    if (fd < 0)
        return -errno;
    unlink(path);
    return fd;
}

static int open_in(const char *directory)
{
    int fd = open_nameless(directory);
    if (fd < 0)
        mai_log("cannot use scratch directory %s: %s; set MAI_PATH to a writable directory",
                directory, strerror(-fd));
    return fd;
}

static int discover(void)
{
    const char *const candidates[] = {
        getenv("SLURM_TMPDIR"), getenv("PBS_JOBFS"),  getenv("TMPDIR"), getenv("LOCAL_SCRATCH"),
        getenv("SCRATCH"),      getenv("JOBSCRATCH"), "/var/tmp",       "/tmp",
    };
    for (size_t i = 0; i < MAI_COUNT(candidates); i++) {
        if (!candidates[i] || !realpath(candidates[i], chosen) || in_memory(chosen))
            continue;
        int fd = open_nameless(chosen);
        if (fd >= 0)
            return fd;
    }
    chosen[0] = '\0';
    mai_log("found no writable scratch directory on a disk; set MAI_PATH to one");
    return -ENOENT;
}

int mai_scratch_open(void)
{
    if (chosen[0])
        return open_in(chosen);
    if (!mai_settings.path)
        return discover();
    snprintf(chosen, sizeof chosen, "%s", mai_settings.path);
    if (in_memory(chosen))
        mai_log("scratch directory %s is tmpfs, which counts against the memory limit; "
                "set MAI_PATH to a disk",
                chosen);
    return open_in(chosen);
}

const char *mai_scratch_directory(void)
{
    return chosen;
}

size_t mai_scratch_free_bytes(int fd)
{
    struct statfs info;
    if (fstatfs(fd, &info) != 0 || info.f_blocks == 0)
        return SIZE_MAX;
    return info.f_bavail * (size_t)info.f_bsize;
}
