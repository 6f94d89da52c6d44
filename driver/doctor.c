/*
 * `mai doctor` reports the limit, the store and the kernel's features, and advises what to change.
 * It calls the runtime's own code, so it finds what a program would find.
 */
#include "driver/command.h"
#include "driver/subcommands.h"
#include "os/log.h"
#include "os/memory.h"
#include "os/pagemap.h"
#include "os/raw.h"
#include "os/scratch.h"
#include "os/settings_parser.h"
#include "os/sys.h"
#include "pager/tracker.h"
#include "pager/uffd.h"
#include "store/doorbell.h"
#include "store/far/fabric_thread.h"
#include "store/far/far.h"
#include "store/store.h"

#include <fcntl.h>
#include <liburing.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/utsname.h>

#define LINE_BYTES (2 * MAI_MIB)
#define DEPTH 4
/* The speed test ends after this many bytes or this much time, in each direction. */
#define TEST_BYTES (512 * MAI_MIB)
#define TEST_TIME MAI_SECOND
#define SLOW_DISK (200.0 * MAI_MIB)
#define ROOM_FOR_LIMITS 2

static word_list advice;
static const mai_store *store = &mai_file_store;

static void row(const char *label, const char *text)
{
    printf("  %-18s %s\n", label, text);
}

static void feature(const char *name, bool works, const char *otherwise)
{
    row(name, works ? "works" : "does not work");
    if (!works)
        add_word(&advice, format("Without %s, %s.", name, otherwise));
}

static void report_limit(void)
{
    const mai_limit *limit = mai_memory_limit();
    puts("Memory");
    row("limit", limit->bytes == MAI_UNLIMITED ? "off" : mai_size(limit->bytes).text);
    row("from", limit->source);
    row("kept by", limit->soft ? "MAI alone (soft)" : "the kernel (hard)");
    row("unused now", mai_size(mai_memory_spare()).text);
    if (limit->bytes == mai_machine_memory())
        add_word(&advice, "No cgroup limits this process. If the job will have a limit, run mai "
                          "doctor inside the job; to set one yourself, use MAI_MAX_RSS.");
}

/*
 * Reads or writes up to `*count` lines, and sets `*count` to the number that it did. Returns the
 * bytes per second, or 0 after an error.
 */
static double measure(mai_slot first, size_t *count, bool write, char *frames)
{
    mai_transfer transfers[DEPTH];
    size_t started = 0;
    size_t finished = 0;
    int error = 0;
    uint64_t start = mai_now();
    for (; started < mai_min(DEPTH, *count); started++) {
        transfers[started] = (mai_transfer){.write = write,
                                            .memory = frames + started * LINE_BYTES,
                                            .bytes = LINE_BYTES,
                                            .slot = first + (mai_slot)started};
        store->submit(&transfers[started]);
    }
    while (finished < started) {
        mai_transfer *transfer = store->reap();
        if (!transfer) {
            mai_doorbell_wait(TEST_TIME);
            continue;
        }
        finished++;
        error = error != 0 ? error : transfer->error;
        if (error == 0 && started < *count && mai_now() - start < TEST_TIME) {
            transfer->slot = first + (mai_slot)started++;
            store->submit(transfer);
        }
    }
    *count = finished;
    if (error != 0)
        add_word(&advice, format("A transfer failed: %s.", strerror(error)));
    double seconds = (double)(mai_now() - start) / (double)MAI_SECOND;
    return error != 0 ? 0 : (double)(finished * LINE_BYTES) / seconds;
}

static char *make_frames(void)
{
    char *frames = mai_reserve(DEPTH * LINE_BYTES, LINE_BYTES);
    if (!frames || mai_commit(frames, DEPTH * LINE_BYTES, true) != 0)
        die("cannot allocate %s", mai_size(DEPTH * LINE_BYTES).text);
    /* Fill the frames with noise, because some disks do not really write zeros. */
    uint32_t noise = 1;
    for (size_t i = 0; i < DEPTH * LINE_BYTES; i++) {
        noise = noise * 1664525 + 1013904223;
        frames[i] = (char)(noise >> 24);
    }
    return frames;
}

static bool report_speed(mai_medium medium)
{
    size_t bytes = mai_min(TEST_BYTES, store->free_bytes() / 2);
    struct rlimit file_size;
    if (store->map && getrlimit(RLIMIT_FSIZE, &file_size) == 0 &&
        file_size.rlim_cur != RLIM_INFINITY) {
        bytes = mai_min(bytes, file_size.rlim_cur);
        add_word(&advice, format("ulimit -f keeps the scratch file to %s; raise it.",
                                 mai_size(file_size.rlim_cur).text));
    }
    if (medium == MAI_MEDIUM_MEMORY)
        bytes = mai_min(bytes, mai_memory_spare() / 4);
    size_t count = bytes / LINE_BYTES;
    mai_slot first;
    if (count == 0 || store->reserve(count * LINE_BYTES, true, &first) != 0) {
        add_word(&advice,
                 store->map ? "There is no room in the scratch directory; set MAI_PATH to another."
                            : "The servers have no room; give them more --capacity.");
        return false;
    }
    char *frames = make_frames();
    double writes = measure(first, &count, true, frames);
    double reads = writes > 0 ? measure(first, &count, false, frames) : 0;
    store->release(first, bytes / LINE_BYTES);
    if (reads == 0)
        return false;
    row("speed", format("%s/s writing, %s/s reading", mai_size((uint64_t)writes).text,
                        mai_size((uint64_t)reads).text));
    if (store->map && (reads < SLOW_DISK || writes < SLOW_DISK))
        add_word(&advice, "The scratch disk is slow, and sets the speed of a tiered program; set "
                          "MAI_PATH to a local SSD if there is one.");
    return true;
}

/* A server that cannot be used ends this process, just as it would end a program. */
static bool report_servers(void)
{
    puts("Far memory");
    fflush(stdout);
    store = &mai_far_store;
    mai_stores_load();
    int error = store->open(LINE_BYTES);
    if (error != 0)
        die("cannot connect to the servers: %s", strerror(-error));
    for (size_t i = 0; i < mai_settings.servers.count; i++) {
        const mai_session *session = &mai_sessions[i];
        row(mai_settings.servers.address[i].text,
            session->lost
                ? "out of reach"
                : format("%s free of %s, %.0f us away, %s", mai_size(session->free_bytes).text,
                         mai_size(session->capacity).text,
                         (double)session->round_trip_ns / MAI_MICROSECOND,
                         session->offloads ? "runs loops" : "runs no loops"));
    }
    if (mai_settings.paths.count > 0)
        row("overflow", mai_file_store.describe());
    bool usable = report_speed(MAI_MEDIUM_NETWORK);
    mai_far_leave();
    return usable;
}

static mai_medium report_file_system(size_t disk)
{
    mai_file_system kind = mai_file_system_of(mai_scratch_directory(disk));
    row("file system", kind.name);
    if (kind.medium != MAI_MEDIUM_DISK)
        add_word(&advice, format("%s is %s; set MAI_PATH to a local disk.", kind.name,
                                 kind.medium == MAI_MEDIUM_MEMORY ? "memory, which counts against "
                                                                    "the limit"
                                                                  : "slow and shared"));
    return kind.medium;
}

static bool report_scratch(void)
{
    puts("Scratch");
    fflush(stdout);
    if (mai_file_store.open(LINE_BYTES) != 0) {
        row("directory", "none that can be used");
        add_word(&advice, "Set MAI_PATH to a writable directory on a local disk.");
        return false;
    }
    size_t room = mai_file_store.free_bytes();
    row("directory", mai_file_store.describe());
    mai_medium medium = MAI_MEDIUM_DISK;
    for (size_t disk = 0; disk < mai_scratch_count(); disk++)
        medium = report_file_system(disk) == MAI_MEDIUM_MEMORY ? MAI_MEDIUM_MEMORY : medium;
    row("free space", room == SIZE_MAX ? "unknown" : mai_size(room).text);
    size_t limit = mai_min(mai_memory_limit()->bytes, mai_memory_limit()->hard_bytes);
    if (room / ROOM_FOR_LIMITS < limit)
        add_word(&advice, "The scratch disk must have room for the whole heap, and has less than "
                          "twice the limit; set MAI_PATH to a larger one.");
    return report_speed(medium);
}

static bool has_huge_pages(void)
{
    char text[4 * MAI_KIB];
    char *frame = mai_reserve(LINE_BYTES, LINE_BYTES);
    if (!frame || mai_commit(frame, LINE_BYTES, true) != 0)
        return false;
    *(volatile char *)frame = 1;
    return mai_read_text("/proc/self/smaps_rollup", text, sizeof text) &&
           mai_text_field(text, "AnonHugePages:") > 0;
}

static bool has_io_uring(void)
{
    struct io_uring ring;
    return io_uring_queue_init(1, &ring, 0) == 0;
}

static void report_files(void)
{
    int nameless =
        open(mai_scratch_directory(0), O_TMPFILE | O_RDWR | O_CLOEXEC, S_IRUSR | S_IWUSR);
    int fd = mai_scratch_open(0);
    feature("O_DIRECT", strstr(mai_file_store.describe(), "(direct I/O") != NULL,
            "every transfer is copied once more; try another file system");
    feature("O_TMPFILE", nameless >= 0, "the scratch file has a name for an instant");
    feature("fallocate", fallocate(fd, 0, 0, (off_t)mai_page_bytes()) == 0,
            "a full disk stops the program instead of failing an allocation");
    feature("hole punching",
            fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, (off_t)mai_page_bytes()) ==
                0,
            "the space of freed memory returns only when the program ends");
}

static void report_observation(void)
{
    mai_pagemap_kind pagemap = mai_pagemap_open();
    feature("pagemap", pagemap != MAI_PAGEMAP_NONE,
            "the predictor sees no windows touched; set MAI_UFFD_PAGER=auto");
    row("PAGEMAP_SCAN", pagemap == MAI_PAGEMAP_FAST ? "works" : "does not work");
    mai_uffd_abilities able = {0};
    int error = mai_uffd_probe(&able);
    if (error != 0)
        row("userfaultfd", format("does not work: %s", strerror(-error)));
    else
        row("userfaultfd",
            format("works%s, and %s frames in", able.kernel_faults ? "" : " for user mode only",
                   able.moves ? "moves" : "copies"));
    row("write tracking", mai_tracker_start()
                              ? "works"
                              : "does not work, so lines are hashed to find unchanged ones");
    if (error != 0 && mai_settings.pager == MAI_UFFD_REQUIRED)
        add_word(&advice, "MAI_UFFD_PAGER is required, which stops every program; set it to auto.");
}

static void report_kernel(bool has_scratch)
{
    struct utsname system;
    uname(&system);
    puts("Kernel");
    row("release", system.release);
    row("max_map_count", format("%zu", mai_max_mappings()));
    feature("huge pages", has_huge_pages(),
            "tiering is several times slower; ask for transparent_hugepage=madvise");
    feature("io_uring", has_io_uring(), "threads do the transfers, a little more slowly");
    feature("MREMAP_DONTUNMAP", mai_can_remap_in_place(),
            "each load faults in a fresh frame; it came with Linux 5.7");
    report_observation();
    if (has_scratch)
        report_files();
}

int run_doctor(char **arguments)
{
    expect_no_more(take_setting_options(arguments, NULL));
    mai_settings_check_names();
    report_limit();
    mai_stores_check();
    bool far = mai_settings.servers.count > 0;
    bool usable = far ? report_servers() : report_scratch();
    report_kernel(usable && !far);
    puts("What to change");
    for (size_t i = 0; i < advice.count; i++)
        printf("  %s\n", advice.words[i]);
    if (advice.count == 0)
        puts("  Nothing.");
    return usable ? EXIT_SUCCESS : EXIT_FAILURE;
}
