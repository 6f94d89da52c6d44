/* The file store: one nameless scratch file, in which slot n lies at n times the line size. */
#include "os/descriptor.h"
#include "os/meta.h"
#include "os/raw.h"
#include "os/scratch.h"
#include "os/settings.h"
#include "os/sys.h"
#include "store/engine.h"
#include "store/extent.h"
#include "store/segments.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <unistd.h>

typedef struct slot_run {
    mai_slot first;
    size_t count;
} slot_run;

static struct {
    mai_engine_files files;
    const mai_engine *engine;
    bool engine_inherited; /* it is the parent's */
    size_t slot_bytes;
    mai_segments segments;
    size_t length;      /* of the file */
    atomic_int failure; /* of a write that nobody was waiting for */

    bool shared;
    int former;         /* the shared file, while moving house */
    slot_run *released; /* while shared, and not yet emptied */
    size_t released_count;
} store = {.files = {.data = -1, .doorbell = -1}, .former = -1};

static off_t offset_of(size_t slot)
{
    return (off_t)(slot * store.slot_bytes);
}

/* Some file systems accept the flag and then refuse the transfers, so this tries one. */
static bool go_direct(int fd)
{
    size_t page = mai_page_bytes();
    void *buffer = mai_map_pages(page);
    bool works = buffer && fcntl(fd, F_SETFL, O_DIRECT) == 0 && mai_pread(fd, buffer, page, 0) >= 0;
    if (buffer)
        mai_munmap(buffer, page);
    if (!works) {
        fcntl(fd, F_SETFL, 0);
        posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    }
    return works;
}

static int open_file(void)
{
    store.files.data = mai_scratch_open();
    if (store.files.data < 0)
        return store.files.data;
    mai_descriptor_keep(&store.files.data);
    int error = mai_extent_lengthen(store.files.data, store.length);
    store.files.direct = error == 0 && go_direct(store.files.data);
    return error;
}

static int start_engine(void)
{
    mai_descriptor_close(&store.files.doorbell);
    store.files.doorbell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (store.files.doorbell < 0)
        return -errno;
    mai_descriptor_keep(&store.files.doorbell);
    store.engine_inherited = false;
    store.engine = &mai_uring_engine;
    if (store.engine->start(&store.files) == 0)
        return 0;
    store.engine = &mai_thread_engine;
    return store.engine->start(&store.files);
}

static int open_store(size_t slot_bytes)
{
    store.slot_bytes = slot_bytes;
    store.length = mai_page_bytes(); /* something for go_direct to read */
    int error = open_file();
    return error == 0 ? start_engine() : error;
}

static const char *describe(void)
{
    static char text[PATH_MAX];
    snprintf(text, sizeof text, "%s (%s I/O by %s)", mai_scratch_directory(),
             store.files.direct ? "direct" : "buffered", store.engine->name);
    return text;
}

static mai_store_usage usage(void)
{
    return (mai_store_usage){store.segments.made, store.segments.taken_count * store.slot_bytes};
}

static size_t free_bytes(void)
{
    return mai_scratch_free_bytes(store.files.data);
}

static bool is_remote(void)
{
    return mai_file_system_of(mai_scratch_directory()).medium == MAI_MEDIUM_NETWORK;
}

/* Waiting for any range reports the failures of the whole file. */
static int check(void)
{
    if (sync_file_range(store.files.data, (off_t)store.length, 1, SYNC_FILE_RANGE_WAIT_BEFORE) == 0)
        return store.failure;
    return errno == EIO || errno == ENOSPC || errno == EDQUOT ? -errno : store.failure;
}

static void release_later(mai_slot first, size_t count)
{
    slot_run *runs = mai_meta_resize(store.released, (store.released_count + 1) * sizeof *runs);
    if (!runs)
        return;
    store.released = runs;
    runs[store.released_count++] = (slot_run){first, count};
}

static void release(mai_slot first, size_t count)
{
    /* Slots that cannot be emptied stay taken, since reserve promises zeros. */
    if (store.shared)
        release_later(first, count);
    else if (mai_extent_punch(store.files.data, offset_of(first), (size_t)offset_of(count)) == 0)
        mai_segments_give(&store.segments, first, count);
}

static int take_slots(size_t count, size_t arena_count, mai_slot *first)
{
    *first = mai_segments_take(&store.segments, count, arena_count);
    if (*first == MAI_NO_SLOT)
        return -ENOMEM;
    size_t length = (size_t)offset_of(*first + count);
    int error = length > store.length ? mai_extent_lengthen(store.files.data, length) : 0;
    if (error != 0)
        mai_segments_give(&store.segments, *first, count);
    else
        store.length = mai_max(store.length, length);
    return error;
}

/* An arena's unused slots lengthen the file as far as `ulimit -f` is concerned. */
static size_t arena_slots(size_t bytes)
{
    struct rlimit limit;
    if (bytes >= mai_settings.dedicated_bytes ||
        (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY))
        return 0;
    return mai_round_up(mai_settings.arena_bytes, store.slot_bytes) / store.slot_bytes;
}

static int reserve(size_t bytes, bool firm, mai_slot *first)
{
    /* Asking first spares the disk's other users the moment in which it would be full. */
    if (firm && bytes > free_bytes())
        return -ENOSPC;
    size_t count = mai_round_up(bytes, store.slot_bytes) / store.slot_bytes;
    int error = take_slots(count, arena_slots(bytes), first);
    if (error != 0 || !firm)
        return error;
    error = mai_extent_allocate(store.files.data, offset_of(*first), bytes);
    if (error != 0)
        release(*first, count);
    return error;
}

static int clear(mai_slot first, size_t offset, size_t bytes)
{
    off_t start = offset_of(first) + (off_t)offset;
    int error = mai_extent_punch(store.files.data, start, bytes);
    if (error == 0)
        mai_extent_allocate(store.files.data, start, bytes);
    return error;
}

static void submit(mai_transfer *transfer)
{
    transfer->offset = (uint64_t)offset_of(transfer->slot) + transfer->skip;
    transfer->done = 0;
    transfer->error = 0;
    store.engine->submit(transfer);
}

static mai_transfer *reap(void)
{
    int64_t result;
    for (mai_transfer *transfer; (transfer = store.engine->reap(&result)) != NULL;) {
        if (result > 0)
            transfer->done += (size_t)result;
        else if (result != -EINTR && result != -EAGAIN)
            transfer->error = result == 0 ? EIO : (int)-result;
        if (transfer->error != 0 || transfer->done == transfer->bytes)
            return transfer;
        transfer->more = false;
        store.engine->submit(transfer);
    }
    return NULL;
}

static void wait_for_doorbell(uint64_t nanoseconds)
{
    struct pollfd doorbell = {.fd = store.files.doorbell, .events = POLLIN};
    eventfd_t rings;
    if (poll(&doorbell, 1, (int)(nanoseconds / MAI_MILLISECOND) + 1) > 0)
        eventfd_read(doorbell.fd, &rings);
}

static void wake(void)
{
    eventfd_write(store.files.doorbell, 1);
}

static int map(void *at, size_t bytes, mai_slot first)
{
    void *window = mai_mmap(at, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED,
                            store.files.data, offset_of(first));
    return window == MAP_FAILED ? -errno : 0;
}

static void uncache(mai_slot first, size_t bytes, bool flush)
{
    int error = flush ? mai_extent_flush(store.files.data, offset_of(first), bytes) : 0;
    if (error != 0)
        store.failure = error;
    posix_fadvise(store.files.data, offset_of(first), (off_t)bytes, POSIX_FADV_DONTNEED);
}

static void share(bool child)
{
    store.engine_inherited |= child;
    store.shared = true;
}

static int move_house(void)
{
    mai_descriptor_forget(&store.files.data);
    store.former = store.files.data;
    mai_descriptor_keep(&store.former);
    return open_file();
}

static int carry(mai_slot first, size_t bytes, bool firm, bool contents)
{
    if (firm && bytes > free_bytes())
        return -ENOSPC;
    int error = firm ? mai_extent_allocate(store.files.data, offset_of(first), bytes) : 0;
    if (error != 0 || !contents)
        return error;
    return mai_extent_copy(store.former, store.files.data, offset_of(first), bytes);
}

static int unshare_store(void)
{
    mai_descriptor_close(&store.former);
    store.shared = false;
    for (size_t i = 0; i < store.released_count; i++)
        release(store.released[i].first, store.released[i].count);
    store.released_count = 0;
    return store.engine_inherited ? start_engine() : 0;
}

const mai_store mai_file_store = {
    .open = open_store,
    .describe = describe,
    .usage = usage,
    .free_bytes = free_bytes,
    .is_remote = is_remote,
    .check = check,
    .reserve = reserve,
    .release = release,
    .clear = clear,
    .submit = submit,
    .reap = reap,
    .wait = wait_for_doorbell,
    .wake = wake,
    .map = map,
    .uncache = uncache,
    .share = share,
    .move_house = move_house,
    .carry = carry,
    .unshare = unshare_store,
};
