// Until memory is short there is no file and no thread, and temporaries do not fault anew.
// RUN: %cc %s -o %t && env MAI_MAX_RSS=1G %t
#include "check.h"

#include <dirent.h>
#include <sys/resource.h>

static int entries_in(const char *path)
{
    int count = 0;
    DIR *directory = opendir(path);
    REQUIRE(directory);
    while (readdir(directory))
        count++;
    closedir(directory);
    return count;
}

static long page_faults(void)
{
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_minflt;
}

int main(void)
{
    int files = entries_in("/proc/self/fd");
    int threads = entries_in("/proc/self/task");
    free(filled(64 * MIB, 0));
    long faults = page_faults();
    for (uint64_t step = 0; step < 10; step++) {
        void *temporary = filled(64 * MIB, step);
        REQUIRE(holds(temporary, 64 * MIB, step));
        free(temporary);
    }
    REQUIRE(page_faults() - faults < 32);
    REQUIRE(entries_in("/proc/self/fd") == files && entries_in("/proc/self/task") == threads);
}
