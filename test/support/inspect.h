/* What a test program can find out about itself and its runtime. */
#ifndef TEST_INSPECT_H
#define TEST_INSPECT_H

#include "check.h"

#include <dirent.h>
#include <mai.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define PAGE ((size_t)4096)
#define LINE (2 * MIB)

static inline MaiStats stats(void)
{
    MaiStats now;
    REQUIRE(mai_get_stats_sized(&now, sizeof now) == 0);
    return now;
}

static inline struct rusage usage_of(int who)
{
    struct rusage usage;
    REQUIRE(getrusage(who, &usage) == 0);
    return usage;
}

static inline size_t bytes_written(void)
{
    return 512 * (size_t)(usage_of(RUSAGE_SELF).ru_oublock + usage_of(RUSAGE_CHILDREN).ru_oublock);
}

static inline double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* For what another thread is to bring about. */
#define EVENTUALLY(condition)                                                                      \
    for (double deadline = seconds() + 20; !(condition); usleep(1000))                             \
    REQUIRE(seconds() < deadline)

/* Returns its descriptor, or -1. The page of memory that mai top reads has no name either. */
static inline int scratch_file(struct stat *info)
{
    for (int fd = 3; fd < 1100; fd++) {
        if (fstat(fd, info) == 0 && S_ISREG(info->st_mode) && info->st_nlink == 0 &&
            info->st_size >= (off_t)MIB)
            return fd;
    }
    return -1;
}

static inline size_t scratch_bytes(void)
{
    struct stat info;
    return scratch_file(&info) >= 0 ? 512 * (size_t)info.st_blocks : 0;
}

static inline size_t entries_in(const char *path)
{
    size_t count = 0;
    DIR *directory = opendir(path);
    REQUIRE(directory);
    while (readdir(directory))
        count++;
    closedir(directory);
    return count - 2;
}

/* Whether a line of maps starts a mapping that holds `address`. `rest` is what follows its range.
 */
static inline int is_mapping_of(const char *text, const void *address, char **rest)
{
    uintptr_t low = strtoul(text, rest, 16);
    return **rest == '-' && (uintptr_t)address - low < strtoul(*rest + 1, rest, 16) - low;
}

/* Counts the mappings: all of them, or the windows that hold `address`. */
static inline size_t count_mappings(const void *address)
{
    size_t count = 0;
    char text[4352];
    FILE *maps = fopen("/proc/self/maps", "r");
    REQUIRE(maps);
    while (fgets(text, sizeof text, maps)) {
        char *rest;
        count += !address || (is_mapping_of(text, address, &rest) && rest[4] == 's');
    }
    fclose(maps);
    return count;
}

/* Whether its mapping has this in its line of smaps that starts with `field`. */
static inline int mapping_has(const void *address, const char *field, const char *value)
{
    int inside = 0;
    int found = 0;
    char text[4352];
    FILE *maps = fopen("/proc/self/smaps", "r");
    REQUIRE(maps);
    while (fgets(text, sizeof text, maps)) {
        char *rest;
        if (text[strspn(text, "0123456789abcdef")] == '-')
            inside = is_mapping_of(text, address, &rest);
        else if (inside && strncmp(text, field, strlen(field)) == 0)
            found = strstr(text, value) != NULL;
    }
    fclose(maps);
    return found;
}

static inline int is_in_memory(const void *address)
{
    unsigned char page = 0;
    REQUIRE(mincore((void *)((uintptr_t)address / PAGE * PAGE), PAGE, &page) == 0);
    return page & 1;
}

/* A window, or an empty line that the uffd pager or the guarded one serves. */
static inline int is_cold(const void *address)
{
    if (count_mappings(address) > 0)
        return 1;
    if ((getenv("MAI_STORE") || getenv("MAI_COMPRESS")) && !is_in_memory(address) &&
        !mapping_has(address, "VmFlags:", " rd"))
        return 1;
    return getenv("MAI_UFFD_PAGER") && !is_in_memory(address) &&
           mapping_has(address, "VmFlags:", " um");
}

static inline int exits_well(pid_t child)
{
    int status;
    while (waitpid(child, &status, 0) != child)
        continue;
    return status == 0;
}

#endif
