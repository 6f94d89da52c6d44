// MAI_PROFILE, MAI_HOTNESS and MAI_STATS print the right reports for a binary that knows nothing of
// MAI.
// RUN: c++ -g -O0 %s -o %t
// RUN: env MAI_THRESHOLD=1M MAI_PROFILE=1 mai run %t 2>&1 | FileCheck %s
// RUN: env MAI_THRESHOLD=1M MAI_HOTNESS=1 MAI_HOTNESS_SAMPLE_PAGES=10 mai run %t 2>&1 \
// RUN:   | FileCheck %s --check-prefix=HOT
// RUN: env MAI_THRESHOLD=1M MAI_STATS=1 mai run %t 2>&1 | FileCheck %s --check-prefix=STATS
#include <cstdlib>
#include <cstring>
#include <unistd.h>

static const size_t MIB = 1 << 20;
static char *kept;

// CHECK: call sites: 2
static char *make_grid()
{
    // CHECK-NEXT: 40 MiB in 1 allocations of up to 40 MiB, by make_grid() at {{.*}}reports.cpp:[[@LINE+1]]
    return new char[40 * MIB];
}

int main()
{
    // CHECK-NEXT: from main at {{.*}}reports.cpp:[[@LINE+1]]
    kept = make_grid();
    memset(kept, 1, 20 * MIB);
    for (int i = 0; i < 3; i++) {
        // CHECK: 6 MiB in 3 allocations of up to 2 MiB, by main at {{.*}}reports.cpp:[[@LINE+1]]
        free(malloc(2 * MIB));
    }
    /* Exceptions still work with libunwind loaded, and reports appear after stderr is closed. */
    try {
        throw 1;
    } catch (int) {
        return close(STDERR_FILENO);
    }
}

// HOT: hotness: 5 of 10 sampled pages were resident
// HOT-NEXT: 5 of 10 in 40 MiB from

// STATS: managed: 42 MiB at peak, in 4 allocations
// STATS-NEXT: not managed: {{.*}} in {{[1-9][0-9]*}} allocations
// STATS-NEXT: calls: mmap 0,
