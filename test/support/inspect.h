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

/* Waits for up to 20 s until another thread has made `condition` true. */
#define EVENTUALLY(condition)                                                                      \
    for (double deadline = seconds() + 20; !(condition); usleep(1000))                             \
    REQUIRE(seconds() < deadline)

/*
 * Returns the scratch file's descriptor, or -1. The page that mai top reads has no name either, so
 * the size tells the two apart.
 */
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

typedef struct mapping {
    int has_address;
    int is_shared;
} mapping;

/*
 * Parses a line of /proc/self/maps or smaps, such as "7f00-7f80 rw-s ...", and notes whether its
 * range includes `address`. Returns 0, and leaves `out` alone, if the line does not start a
 * mapping.
 */
static inline int parse_mapping(const char *text, const void *address, mapping *out)
{
    char *rest;
    uintptr_t low = strtoul(text, &rest, 16);
    if (*rest != '-')
        return 0;
    uintptr_t high = strtoul(rest + 1, &rest, 16);
    out->has_address = (uintptr_t)address - low < high - low;
    out->is_shared = rest[4] == 's';
    return 1;
}

/* Counts the mappings: all of them, or the windows that hold `address`. */
static inline size_t count_mappings(const void *address)
{
    size_t count = 0;
    char text[4352];
    FILE *maps = fopen("/proc/self/maps", "r");
    REQUIRE(maps);
    while (fgets(text, sizeof text, maps)) {
        mapping current;
        count += !address || (parse_mapping(text, address, &current) && current.has_address &&
                              current.is_shared);
    }
    fclose(maps);
    return count;
}

/* Whether the mapping of `address` has `value` in the line of smaps that starts with `field`. */
static inline int mapping_has(const void *address, const char *field, const char *value)
{
    mapping current = {0, 0};
    int found = 0;
    char text[4352];
    FILE *maps = fopen("/proc/self/smaps", "r");
    REQUIRE(maps);
    while (fgets(text, sizeof text, maps)) {
        if (parse_mapping(text, address, &current))
            continue;
        if (current.has_address && strncmp(text, field, strlen(field)) == 0)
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

/* Whether `address` is in a window, or in an empty line of the uffd or the PROT_NONE pager. */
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
