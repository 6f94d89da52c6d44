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

static char discovered[PATH_MAX];

/* The file systems for which the kernel's headers have no constant are given by number. */
static const struct {
    uint32_t magic;
    mai_file_system kind;
} known[] = {
    {EXT4_SUPER_MAGIC, {"ext4", MAI_MEDIUM_DISK, true}},
    {XFS_SUPER_MAGIC, {"XFS", MAI_MEDIUM_DISK, true}},
    {BTRFS_SUPER_MAGIC, {"Btrfs", MAI_MEDIUM_DISK, true}},
    {F2FS_SUPER_MAGIC, {"F2FS", MAI_MEDIUM_DISK, true}},
    {OVERLAYFS_SUPER_MAGIC, {"overlayfs", MAI_MEDIUM_DISK, true}},
    {0x2fc12fc1, {"ZFS", MAI_MEDIUM_DISK, false}},
    {TMPFS_MAGIC, {"tmpfs", MAI_MEDIUM_MEMORY, true}},
    {RAMFS_MAGIC, {"ramfs", MAI_MEDIUM_MEMORY, true}},
    {NFS_SUPER_MAGIC, {"NFS", MAI_MEDIUM_NETWORK, false}},
    {0x0bd00bd0, {"Lustre", MAI_MEDIUM_NETWORK, false}},
    {0x47504653, {"GPFS", MAI_MEDIUM_NETWORK, false}},
    {0x19830326, {"BeeGFS", MAI_MEDIUM_NETWORK, false}},
    {0x00c36400, {"Ceph", MAI_MEDIUM_NETWORK, false}},
    {0xaad7aaea, {"PanFS", MAI_MEDIUM_NETWORK, false}},
    {0xfe534d42, {"SMB", MAI_MEDIUM_NETWORK, false}},
};

mai_file_system mai_file_system_of(const char *directory)
{
    struct statfs info = {0};
    statfs(directory, &info);
    for (size_t i = 0; i < MAI_COUNT(known); i++) {
        if ((uint32_t)info.f_type == known[i].magic)
            return known[i].kind;
    }
    return (mai_file_system){"an unknown file system", MAI_MEDIUM_DISK, false};
}

static void warn_of_medium(const char *directory)
{
    mai_file_system kind = mai_file_system_of(directory);
    if (kind.medium == MAI_MEDIUM_MEMORY)
        mai_log("scratch directory %s is %s, which counts against the memory limit; "
                "set MAI_PATH to a disk",
                directory, kind.name);
    if (kind.medium == MAI_MEDIUM_NETWORK)
        mai_log("scratch directory %s is on %s, which is slow and shared; "
                "set MAI_PATH to a local disk if the node has one",
                directory, kind.name);
}

static void complain(const char *directory, int error)
{
    mai_log("cannot use scratch directory %s: %s; set MAI_PATH to a writable directory", directory,
            strerror(error));
}

static bool is_usable(const char *path)
{
    struct stat info;
    if (stat(path, &info) == 0 && !S_ISDIR(info.st_mode))
        errno = ENOTDIR;
    else if (access(path, W_OK | X_OK) == 0)
        return true;
    complain(path, errno);
    return false;
}

bool mai_scratch_check(void)
{
    bool usable = true;
    for (size_t i = 0; i < mai_settings.paths.count; i++)
        usable &= is_usable(mai_settings.paths.path[i]);
    return usable;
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
        complain(directory, -fd);
    return fd;
}

static int discover(void)
{
    const char *const candidates[] = {
        getenv("SLURM_TMPDIR"), getenv("PBS_JOBFS"),  getenv("TMPDIR"), getenv("LOCAL_SCRATCH"),
        getenv("SCRATCH"),      getenv("JOBSCRATCH"), "/var/tmp",       "/tmp",
    };
    for (size_t i = 0; i < MAI_COUNT(candidates); i++) {
        if (!candidates[i] || !realpath(candidates[i], discovered) ||
            mai_file_system_of(discovered).medium == MAI_MEDIUM_MEMORY)
            continue;
        int fd = open_nameless(discovered);
        if (fd >= 0)
            return fd;
    }
    discovered[0] = '\0';
    mai_log("found no writable scratch directory on a disk; set MAI_PATH to one");
    return -ENOENT;
}

size_t mai_scratch_count(void)
{
    return mai_max(mai_settings.paths.count, 1);
}

int mai_scratch_open(size_t disk)
{
    static bool opened[MAI_MAX_DISKS];
    const char *directory = mai_scratch_directory(disk);
    int fd = *directory ? open_in(directory) : discover();
    if (fd >= 0 && !opened[disk])
        warn_of_medium(directory);
    opened[disk] |= fd >= 0;
    return fd;
}

const char *mai_scratch_directory(size_t disk)
{
    return mai_settings.paths.count > 0 ? mai_settings.paths.path[disk] : discovered;
}

size_t mai_scratch_free_bytes(int fd)
{
    struct statfs info;
    if (fstatfs(fd, &info) != 0 || info.f_blocks == 0)
        return SIZE_MAX;
    return info.f_bavail * (size_t)info.f_bsize;
}
