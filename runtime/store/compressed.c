/*
 * Compressed lines are kept in a pool of anonymous memory, which is divided into granules. Each
 * line has a run of consecutive granules, and each slot has an entry that says where.
 *
 * A write of a whole line is compressed if compress_policy.h finds that worthwhile and the pool has
 * room, and a read of a line in the pool is decompressed. Both finish at once, and wait in a list
 * to be reaped. Every other transfer goes to the backing store, whose speed is measured on the way.
 * When the tier is over its allowance, it spills lines to the backing store in slot order.
 */
#include "store/compressed.h"

#include "os/log.h"
#include "os/memory.h"
#include "os/raw.h"
#include "store/doorbell.h"
#include "store/meter.h"
#include "store/paged_array.h"
#include "store/slots.h"

#include <errno.h>
#include <string.h>

#define GRANULES_PER_LINE 512
#define LINES_SPILLED_AT_ONCE 8

typedef struct entry {
    _Atomic uint32_t compressed_bytes; /* 0 if the line is not in the pool */
    uint32_t bytes;
    mai_slot granule; /* the first of its granules in the pool */
    uint8_t width;
    bool saved; /* the backing store has the same contents */
} entry;

static const mai_store *backing;
static mai_store front;

static struct {
    size_t slot_bytes, granule_bytes;
    mai_paged_array entries;

    /* Only the mover uses these four. */
    mai_link finished;
    mai_meter meter; /* measures the backing store */
    size_t allowed;
    size_t next_to_spill;

    pthread_mutex_t lock; /* guards the entries and the fields below */
    char *pool;
    size_t pool_granules;
    mai_slots granules;
    char *workspace; /* as large as a line */
    mai_compressed_usage usage;
} tier = {
    .entries = {.record_bytes = sizeof(entry)},
    .finished = MAI_LIST_INIT(tier.finished),
    .lock = PTHREAD_MUTEX_INITIALIZER,
};

static entry *entry_of(size_t slot)
{
    return mai_paged_array_at(&tier.entries, slot);
}

bool mai_compressed_has(mai_slot slot)
{
    return slot < tier.entries.count && entry_of(slot)->compressed_bytes != 0;
}

mai_compressed_usage mai_compressed_get_usage(void)
{
    return tier.usage;
}

static size_t granules_for(size_t bytes)
{
    return mai_round_up(bytes, tier.granule_bytes) / tier.granule_bytes;
}

static char *contents_of(const entry *line)
{
    return tier.pool + line->granule * tier.granule_bytes;
}

static void drop_locked(entry *line)
{
    size_t count = granules_for(line->compressed_bytes);
    if (count == 0)
        return;
    line->compressed_bytes = 0;
    mai_madvise(contents_of(line), count * tier.granule_bytes, MADV_DONTNEED);
    mai_slots_give(&tier.granules, line->granule, count);
    tier.usage.bytes -= count * tier.granule_bytes;
}

static void drop(mai_slot first, size_t count)
{
    pthread_mutex_lock(&tier.lock);
    for (size_t slot = first; slot < first + count; slot++)
        drop_locked(entry_of(slot));
    pthread_mutex_unlock(&tier.lock);
}

static void decompress_locked(const entry *line, char *to)
{
    if (!mai_decompress(contents_of(line), line->compressed_bytes, line->width, to, line->bytes))
        mai_fatal("a compressed line is damaged; the program may have written out of bounds");
    tier.usage.decompressed_bytes += line->bytes;
}

/* A line that needs as many granules as before keeps them, which saves faulting in new ones. */
static bool make_room_locked(entry *line, size_t compressed_bytes)
{
    size_t had = granules_for(line->compressed_bytes);
    size_t count = granules_for(compressed_bytes);
    if (count == had)
        return true;
    drop_locked(line);
    if (tier.usage.bytes + count * tier.granule_bytes > tier.allowed)
        return false;
    line->granule = mai_slots_take_below(&tier.granules, count, tier.pool_granules);
    tier.usage.bytes += line->granule != MAI_NO_SLOT ? count * tier.granule_bytes : 0;
    return line->granule != MAI_NO_SLOT;
}

static bool compress_locked(const mai_transfer *transfer, const char *memory, bool saved)
{
    mai_compression *compression = transfer->compression;
    entry *line = entry_of(transfer->slot);
    double store_ns = mai_meter_ns_per_byte(&tier.meter);
    double bytes = (double)transfer->bytes;
    bool full = line->compressed_bytes == 0 &&
                (double)tier.usage.bytes + compression->ratio * bytes >= (double)tier.allowed;
    bool unmeasured = store_ns == 0 && mai_settings.compress == MAI_COMPRESS_AUTO;
    if (full || unmeasured || !mai_compression_is_due(compression))
        return false;
    uint8_t width = compression->width;
    uint64_t start = mai_now();
    size_t size = mai_compress(memory, transfer->bytes, width, tier.workspace, transfer->bytes / 2);
    double compress_ns = (double)(mai_now() - start) / bytes;
    if (size == 0)
        mai_compression_back_off(compression);
    if (size == 0 ||
        !mai_compression_pays(compression, (double)size / bytes, compress_ns, store_ns, saved) ||
        !make_room_locked(line, size))
        return false;
    memcpy(contents_of(line), tier.workspace, size);
    line->bytes = (uint32_t)transfer->bytes;
    line->width = width;
    line->saved = saved;
    line->compressed_bytes = (uint32_t)size;
    tier.usage.input_bytes += transfer->bytes;
    tier.usage.output_bytes += size;
    return true;
}

void mai_compressed_offer(const mai_transfer *line, const char *memory)
{
    if (!backing || mai_compressed_has(line->slot))
        return;
    pthread_mutex_lock(&tier.lock);
    compress_locked(line, memory, true);
    pthread_mutex_unlock(&tier.lock);
}

static void submit_backing(mai_transfer *transfer)
{
    if (!transfer->part)
        mai_meter_begin(&tier.meter);
    backing->submit(transfer);
}

static mai_transfer *reap_backing(void)
{
    mai_transfer *transfer = backing->reap();
    if (transfer && !transfer->part)
        mai_meter_end(&tier.meter, transfer->no_io ? 0 : transfer->bytes);
    return transfer;
}

/* Moves a line to the backing store. It runs on the mover's thread. Returns -errno. */
static int spill_locked(mai_slot slot)
{
    entry *line = entry_of(slot);
    mai_transfer write = {
        .memory = tier.workspace, .bytes = line->bytes, .slot = slot, .write = true};
    if (line->compressed_bytes != 0 && !line->saved) {
        decompress_locked(line, tier.workspace);
        submit_backing(&write);
        for (mai_transfer *next; (next = reap_backing()) != &write;) {
            if (next)
                mai_list_append(&tier.finished, &next->link);
            else
                mai_doorbell_wait(MAI_SECOND);
        }
    }
    if (write.error == 0)
        drop_locked(line);
    return -write.error;
}

void mai_compressed_allow(size_t bytes)
{
    tier.allowed = bytes;
    pthread_mutex_lock(&tier.lock);
    for (size_t spilled = 0;
         spilled < LINES_SPILLED_AT_ONCE && tier.usage.bytes > bytes + tier.slot_bytes;) {
        mai_slot slot = (mai_slot)(tier.next_to_spill++ % tier.entries.count);
        if (mai_compressed_has(slot))
            spilled += spill_locked(slot) == 0 ? 1 : LINES_SPILLED_AT_ONCE;
    }
    pthread_mutex_unlock(&tier.lock);
}

/* Serves a transfer from the pool if it can. Returns false if the backing store must do it. */
static bool serve_locked(mai_transfer *transfer)
{
    entry *line = entry_of(transfer->slot);
    transfer->error = 0;
    /*
     * The only partial transfer that can find its line compressed is the read of a patch. That does
     * not need anything that was written since, so the backing store's copy is good enough.
     */
    if (transfer->part)
        return false;
    if (transfer->write) {
        bool compressed =
            transfer->compression && compress_locked(transfer, transfer->memory, false);
        if (!compressed)
            drop_locked(line);
        return compressed;
    }
    if (line->compressed_bytes == 0)
        return false;
    uint64_t start = mai_now();
    decompress_locked(line, transfer->memory);
    if (transfer->compression)
        transfer->compression->decompress_ns = mai_smooth(
            transfer->compression->decompress_ns, (double)(mai_now() - start) / line->bytes);
    return true;
}

static void submit(mai_transfer *transfer)
{
    pthread_mutex_lock(&tier.lock);
    bool served = serve_locked(transfer);
    pthread_mutex_unlock(&tier.lock);
    transfer->no_io = served;
    if (served)
        mai_list_append(&tier.finished, &transfer->link);
    else
        submit_backing(transfer);
}

bool mai_compressed_has_finished(void)
{
    return !mai_list_empty(&tier.finished);
}

static mai_transfer *reap(void)
{
    if (!mai_compressed_has_finished())
        return reap_backing();
    mai_transfer *transfer = MAI_CONTAINER(tier.finished.next, mai_transfer, link);
    mai_list_remove(&transfer->link);
    return transfer;
}

/*
 * Moves a line to the backing store by decompressing it into a temporary window. Any thread may ask
 * for a window, and only the mover may submit a transfer.
 */
static int spill_through_window_locked(mai_slot slot)
{
    entry *line = entry_of(slot);
    if (line->compressed_bytes != 0 && !line->saved) {
        char *window = mai_reserve(line->bytes, tier.slot_bytes);
        int error = window ? backing->map(window, line->bytes, slot) : -ENOMEM;
        if (error == 0) {
            mai_madvise(window, line->bytes, MADV_HUGEPAGE);
            decompress_locked(line, window);
        }
        if (window)
            mai_munmap(window, line->bytes);
        if (error != 0)
            return error;
        backing->uncache(slot, line->bytes, true);
    }
    drop_locked(line);
    return 0;
}

static int map(void *at, size_t bytes, mai_slot first)
{
    int error = 0;
    pthread_mutex_lock(&tier.lock);
    for (size_t i = 0; error == 0 && i * tier.slot_bytes < bytes; i++)
        error = spill_through_window_locked((mai_slot)(first + i));
    pthread_mutex_unlock(&tier.lock);
    return error == 0 ? backing->map(at, bytes, first) : error;
}

static int open_store(size_t slot_bytes)
{
    /*
     * This reserves only addresses, since unused granules take no memory. The pool is as large as
     * the whole limit, which leaves room for the gaps between lines.
     */
    const mai_limit *limit = mai_memory_limit();
    size_t most = mai_min(mai_min(limit->bytes, limit->hard_bytes), mai_machine_memory());
    tier.slot_bytes = slot_bytes;
    tier.granule_bytes = mai_max(slot_bytes / GRANULES_PER_LINE, mai_page_bytes());
    tier.pool_granules = most / tier.granule_bytes;
    tier.pool = mai_mmap(NULL, most + slot_bytes, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (tier.pool == MAP_FAILED || !mai_slots_grow(&tier.granules, tier.pool_granules))
        return -ENOMEM;
    mai_madvise(tier.pool, most + slot_bytes, MADV_NOHUGEPAGE);
    tier.workspace = tier.pool + tier.pool_granules * tier.granule_bytes;
    return backing->open(slot_bytes);
}

static int reserve(size_t bytes, bool preallocate, mai_slot *first)
{
    size_t count = mai_round_up(bytes, tier.slot_bytes) / tier.slot_bytes;
    int error = backing->reserve(bytes, preallocate, first);
    if (error != 0 || mai_paged_array_extend(&tier.entries, *first + count))
        return error;
    backing->release(*first, count);
    return -ENOMEM;
}

static void release(mai_slot first, size_t count)
{
    drop(first, count);
    backing->release(first, count);
}

static int clear(mai_slot slot, size_t offset, size_t bytes, bool preallocate)
{
    if (mai_compressed_has(slot) && bytes < entry_of(slot)->bytes)
        return -ENOTSUP;
    drop(slot, 1);
    return backing->clear(slot, offset, bytes, preallocate);
}

/* Compressed lines need no copying, because fork has copied them with the process's memory. */
static int copy_slots(mai_slot first, size_t bytes, bool preallocate, bool contents)
{
    if (!contents)
        drop(first, mai_round_up(bytes, tier.slot_bytes) / tier.slot_bytes);
    return backing->copy_slots(first, bytes, preallocate, contents);
}

const mai_store *mai_compressed_store(const mai_store *store)
{
    backing = store;
    front = *store;
    front.open = open_store;
    front.reserve = reserve;
    front.release = release;
    front.clear = clear;
    front.submit = submit;
    front.reap = reap;
    front.map = store->map ? map : NULL;
    front.copy_slots = copy_slots;
    return &front;
}
