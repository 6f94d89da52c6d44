#include "os/pagemap.h"

#include "os/descriptor.h"
#include "os/raw.h"
#include "os/sys.h"

#include <fcntl.h>
#include <sys/ioctl.h>

#define RUNS_AT_ONCE 128
#define ENTRIES_AT_ONCE 4096
#define ENTRY_IS_MAPPED_FILE ((uint64_t)1 << 63 | (uint64_t)1 << 61)

/* The PAGEMAP_SCAN interface of Linux 6.7, which older headers lack. */
typedef struct page_run {
    uint64_t low, high, categories;
} page_run;

typedef struct scan_request {
    uint64_t size, flags;
    uint64_t low, high, stopped_at;
    uint64_t runs, most_runs, most_pages;
    uint64_t inverted, required, any_of, returned;
} scan_request;

#define SCAN _IOWR('f', 16, scan_request)
#define CATEGORY_TRACKED 1
#define CATEGORY_WRITTEN 2
#define CATEGORY_FILE 4
#define CATEGORY_PRESENT 8

typedef void (*visitor)(uintptr_t low, uintptr_t high, void *context);

static int pagemap = -1;
static mai_pagemap_kind kind;

/* Returns the number of runs, or -1. */
static long ask(scan_request *request, page_run *runs)
{
    request->size = sizeof *request;
    request->runs = (uintptr_t)runs;
    request->most_runs = RUNS_AT_ONCE;
    request->required = request->returned = CATEGORY_FILE | CATEGORY_PRESENT;
    return syscall(SYS_ioctl, pagemap, SCAN, request);
}

mai_pagemap_kind mai_pagemap_open(void)
{
    mai_descriptor_close(&pagemap);
    pagemap = open("/proc/thread-self/pagemap", O_RDONLY | O_CLOEXEC);
    mai_descriptor_keep(&pagemap);
    page_run runs[RUNS_AT_ONCE];
    scan_request nothing = {0};
    kind = ask(&nothing, runs) == 0 ? MAI_PAGEMAP_FAST : MAI_PAGEMAP_SLOW;
    return kind = pagemap >= 0 ? kind : MAI_PAGEMAP_NONE;
}

static void scan_runs(uintptr_t low, uintptr_t high, visitor visit, void *context)
{
    page_run runs[RUNS_AT_ONCE] = {0};
    for (long count = RUNS_AT_ONCE; count == RUNS_AT_ONCE && low < high;) {
        scan_request request = {.low = low, .high = high};
        count = ask(&request, runs);
        for (long i = 0; i < count; i++)
            visit(runs[i].low, runs[i].high, context);
        low = request.stopped_at;
    }
}

static void scan_entries(uintptr_t low, uintptr_t high, visitor visit, void *context)
{
    static uint64_t entries[ENTRIES_AT_ONCE];
    size_t page = mai_page_bytes();
    uintptr_t run = low; /* where the mapped pages before `low` start */
    while (low < high) {
        size_t wanted = mai_min((high - low) / page, ENTRIES_AT_ONCE) * sizeof *entries;
        ssize_t got = mai_pread(pagemap, entries, wanted, (off_t)(low / page * sizeof *entries));
        if (got <= 0)
            break;
        for (size_t i = 0; i < (size_t)got / sizeof *entries; i++, low += page) {
            if ((entries[i] & ENTRY_IS_MAPPED_FILE) == ENTRY_IS_MAPPED_FILE)
                continue;
            if (run < low)
                visit(run, low, context);
            run = low + page;
        }
    }
    if (run < low)
        visit(run, low, context);
}

void mai_pagemap_scan(uintptr_t low, uintptr_t high, visitor visit, void *context)
{
    if (kind != MAI_PAGEMAP_NONE)
        (kind == MAI_PAGEMAP_FAST ? scan_runs : scan_entries)(low, high, visit, context);
}

/*
 * This asks for the pages that are known to be unwritten, not for the written ones. Kernels differ
 * in whether they count a missing page, or one in a mapping that is not tracked, as written.
 */
bool mai_pagemap_is_unwritten(int fd, const void *at, size_t bytes)
{
    page_run run = {0};
    scan_request request = {.size = sizeof request,
                            .low = (uintptr_t)at,
                            .high = (uintptr_t)at + bytes,
                            .runs = (uintptr_t)&run,
                            .most_runs = 1,
                            .inverted = CATEGORY_WRITTEN,
                            .required = CATEGORY_TRACKED | CATEGORY_WRITTEN | CATEGORY_PRESENT,
                            .returned = CATEGORY_PRESENT};
    return syscall(SYS_ioctl, fd, SCAN, &request) == 1 && run.high - run.low == bytes;
}
