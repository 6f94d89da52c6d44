/*
 * The file store keeps slots in unnamed files, striped over the scratch directories.
 *
 * segments.h chooses the slot numbers, disks.h chooses the disk for each slot, and an engine
 * (engine.h) does the I/O. This file joins them. It resubmits a transfer that was cut short, and
 * tries the next disk when a write finds one full. While forked processes share the files, released
 * slots are only listed, and they are emptied once the sharing ends.
 */
#include "os/meta.h"
#include "os/raw.h"
#include "os/scratch.h"
#include "os/sys.h"
#include "store/doorbell.h"
#include "store/engine.h"
#include "store/extent.h"
#include "store/segments.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

typedef struct slot_run {
    mai_slot first;
    size_t count;
} slot_run;

static struct {
    const mai_engine *engine;
    bool engine_inherited; /* the engine was started by the parent process */
    size_t slot_bytes;
    mai_segments segments;
    atomic_int failure; /* the error of a write that nobody was waiting for */

    bool shared;
    slot_run *released; /* slots released while the store is shared, and not yet emptied */
    size_t released_count;
} store;

static int start_engine(void)
{
    int error = mai_doorbell_open();
    if (error != 0)
        return error;
    store.engine_inherited = false;
    store.engine = &mai_uring_engine;
    if (store.engine->start() == 0)
        return 0;
    store.engine = &mai_thread_engine;
    return store.engine->start();
}

static int open_store(size_t slot_bytes)
{
    store.slot_bytes = slot_bytes;
    int error = mai_disks_open(slot_bytes);
    return error == 0 ? start_engine() : error;
}

static const char *describe(void)
{
    static char text[PATH_MAX];
    text[0] = '\0';
    for (size_t i = 0; i < mai_disk_count; i++)
        mai_append(text, sizeof text, "%s%s", i > 0 ? ":" : "", mai_scratch_directory(i));
    mai_append(text, sizeof text, " (%s I/O by %s)", mai_disks_are_direct() ? "direct" : "buffered",
               store.engine->name);
    return text;
}

static mai_store_usage usage(void)
{
    return (mai_store_usage){store.segments.made, store.segments.taken_count * store.slot_bytes};
}

static bool is_remote(void)
{
    bool any = false;
    for (size_t i = 0; i < mai_disk_count; i++)
        any |= mai_file_system_of(mai_scratch_directory(i)).medium == MAI_MEDIUM_NETWORK;
    return any;
}

static int check(void)
{
    int error = mai_disks_check();
    return error != 0 ? error : store.failure;
}

static void release_later(mai_slot first, size_t count)
{
    slot_run *runs = mai_meta_resize(store.released, (store.released_count + 1) * sizeof *runs);
    if (!runs)
        return;
    store.released = runs;
    runs[store.released_count++] = (slot_run){first, count};
}

static bool empty(mai_slot first, size_t count)
{
    bool emptied = true;
    for (const mai_disk *disk = mai_disks; disk < mai_disks + mai_disk_count; disk++)
        emptied &= mai_extent_punch(disk->fd, (off_t)(first * store.slot_bytes),
                                    count * store.slot_bytes) == 0;
    return emptied;
}

static void release(mai_slot first, size_t count)
{
    /* Slots that cannot be emptied stay taken, since reserve promises zeros. */
    if (store.shared)
        release_later(first, count);
    else if (empty(first, count))
        mai_segments_give(&store.segments, first, count);
}

/*
 * Returns the size in slots of an arena for this allocation, or 0 if it gets a segment of its own.
 * There are no arenas under `ulimit -f`, since their unused slots would count against it.
 */
static size_t arena_slots(size_t bytes)
{
    struct rlimit limit;
    if (bytes >= mai_settings.dedicated_bytes ||
        (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY))
        return 0;
    return mai_round_up(mai_settings.arena_bytes, store.slot_bytes) / store.slot_bytes;
}

static int reserve(size_t bytes, bool preallocate, mai_slot *first)
{
    if (preallocate && bytes > mai_disks_free_bytes())
        return -ENOSPC;
    size_t count = mai_round_up(bytes, store.slot_bytes) / store.slot_bytes;
    *first = mai_segments_take(&store.segments, count, arena_slots(bytes));
    if (*first == MAI_NO_SLOT)
        return -ENOMEM;
    int error = mai_disks_assign(*first, bytes, preallocate);
    if (error != 0) {
        empty(*first, count);
        mai_segments_give(&store.segments, *first, count);
    }
    return error;
}

static int clear(mai_slot slot, size_t offset, size_t bytes, bool preallocate)
{
    mai_stripe stripe = mai_stripe_at(slot, 0, store.slot_bytes);
    off_t start = stripe.offset + (off_t)offset;
    int error = mai_extent_punch(stripe.disk->fd, start, bytes);
    if (error == 0 && preallocate)
        mai_extent_allocate(stripe.disk->fd, start, bytes);
    return error;
}

static void start(mai_transfer *transfer)
{
    mai_stripe stripe = mai_stripe_at(transfer->slot, 0, store.slot_bytes);
    transfer->disk = (uint8_t)(stripe.disk - mai_disks);
    transfer->offset = (uint64_t)stripe.offset + transfer->skip;
    transfer->done = 0;
    transfer->error = 0;
    store.engine->submit(transfer);
}

static void submit(mai_transfer *transfer)
{
    transfer->attempts = 1;
    transfer->no_io = false;
    start(transfer);
}

/*
 * Retries a write on the next disk if this one is full. That is only safe for a whole line, which
 * has no window and needs none of its slot's old contents.
 */
static bool try_next_disk(mai_transfer *transfer)
{
    bool full = transfer->error == ENOSPC || transfer->error == EDQUOT;
    if (!full || !transfer->write || transfer->part || transfer->attempts >= mai_disk_count)
        return false;
    transfer->attempts++;
    mai_disks_reassign(transfer->slot);
    start(transfer);
    return true;
}

static mai_transfer *reap(void)
{
    int64_t result;
    for (mai_transfer *transfer; (transfer = store.engine->reap(&result)) != NULL;) {
        if (result > 0)
            transfer->done += (size_t)result;
        else if (result != -EINTR && result != -EAGAIN)
            transfer->error = result == 0 ? EIO : (int)-result;
        transfer->more = false;
        if (transfer->error == 0 && transfer->done < transfer->bytes)
            store.engine->submit(transfer);
        else if (!try_next_disk(transfer))
            return transfer;
    }
    return NULL;
}

static int map(void *at, size_t bytes, mai_slot first)
{
    mai_each_stripe (stripe, first, bytes) {
        if (mai_mmap((char *)at + stripe.skip, stripe.bytes, PROT_READ | PROT_WRITE,
                     MAP_SHARED | MAP_FIXED, stripe.disk->fd, stripe.offset) == MAP_FAILED)
            return -errno;
    }
    return 0;
}

static void uncache(mai_slot first, size_t bytes, bool flush)
{
    mai_each_stripe (stripe, first, bytes) {
        int error = flush ? mai_extent_flush(stripe.disk->fd, stripe.offset, stripe.bytes) : 0;
        if (error != 0)
            store.failure = error;
        posix_fadvise(stripe.disk->fd, stripe.offset, (off_t)stripe.bytes, POSIX_FADV_DONTNEED);
    }
}

static void share(bool child)
{
    store.engine_inherited |= child;
    store.shared = true;
}

static int copy_stripe(mai_stripe stripe, bool preallocate, bool contents)
{
    int fd = stripe.disk->fd;
    if (preallocate && stripe.bytes > mai_scratch_free_bytes(fd))
        return -ENOSPC;
    int error = preallocate ? mai_extent_allocate(fd, stripe.offset, stripe.bytes) : 0;
    if (error != 0 || !contents)
        return error;
    return mai_extent_copy(stripe.disk->shared_fd, fd, stripe.offset, stripe.bytes,
                           stripe.disk->direct);
}

static int copy_slots(mai_slot first, size_t bytes, bool preallocate, bool contents)
{
    int error = 0;
    mai_each_stripe (stripe, first, bytes)
        error = error != 0 ? error : copy_stripe(stripe, preallocate, contents);
    return error;
}

static int unshare_store(void)
{
    mai_disks_close_shared();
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
    .free_bytes = mai_disks_free_bytes,
    .is_remote = is_remote,
    .check = check,
    .reserve = reserve,
    .release = release,
    .clear = clear,
    .submit = submit,
    .reap = reap,
    .map = map,
    .uncache = uncache,
    .share = share,
    .make_private = mai_disks_make_private,
    .copy_slots = copy_slots,
    .unshare = unshare_store,
};
