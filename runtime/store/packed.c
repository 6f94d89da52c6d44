#include "store/packed.h"

#include "os/log.h"
#include "os/memory.h"
#include "os/raw.h"
#include "store/doorbell.h"
#include "store/gauge.h"
#include "store/ledger.h"
#include "store/slots.h"

#include <errno.h>
#include <string.h>

#define GRAINS_PER_LINE 512
#define LINES_SHED_AT_ONCE 8

typedef struct entry {
    _Atomic uint32_t packed_bytes; /* 0 if the line is not here */
    uint32_t bytes;
    mai_slot grain; /* the first that it has in the pool */
    uint8_t width;
    bool saved; /* the store behind has the same */
} entry;

static const mai_store *behind;
static mai_store front;

static struct {
    size_t slot_bytes, grain_bytes;
    mai_ledger entries;

    /* The mover's own. */
    mai_link finished;
    mai_gauge gauge; /* of the store behind */
    size_t allowed;
    size_t next_to_shed;

    pthread_mutex_t lock; /* guards the entries and the rest */
    char *pool;
    size_t pool_grains;
    mai_slots grains;
    char *workspace; /* as large as a line */
    mai_packed_usage usage;
} tier = {
    .entries = {.record_bytes = sizeof(entry)},
    .finished = MAI_LIST_INIT(tier.finished),
    .lock = PTHREAD_MUTEX_INITIALIZER,
};

static entry *entry_of(size_t slot)
{
    return mai_ledger_at(&tier.entries, slot);
}

bool mai_packed_has(mai_slot slot)
{
    return slot < tier.entries.count && entry_of(slot)->packed_bytes != 0;
}

mai_packed_usage mai_packed(void)
{
    return tier.usage;
}

static size_t grains_for(size_t bytes)
{
    return mai_round_up(bytes, tier.grain_bytes) / tier.grain_bytes;
}

static char *contents_of(const entry *line)
{
    return tier.pool + line->grain * tier.grain_bytes;
}

static void drop_locked(entry *line)
{
    size_t count = grains_for(line->packed_bytes);
    if (count == 0)
        return;
    line->packed_bytes = 0;
    mai_madvise(contents_of(line), count * tier.grain_bytes, MADV_DONTNEED);
    mai_slots_give(&tier.grains, line->grain, count);
    tier.usage.bytes -= count * tier.grain_bytes;
}

static void drop(mai_slot first, size_t count)
{
    pthread_mutex_lock(&tier.lock);
    for (size_t slot = first; slot < first + count; slot++)
        drop_locked(entry_of(slot));
    pthread_mutex_unlock(&tier.lock);
}

static void unpack_locked(const entry *line, char *to)
{
    if (!mai_unpack(contents_of(line), line->packed_bytes, line->width, to, line->bytes))
        mai_fatal("a compressed line is damaged; the program may have written out of bounds");
    tier.usage.unpacked += line->bytes;
}

/* The grains that it has are used again where they suffice, which saves faulting them in. */
static bool make_room_locked(entry *line, size_t packed_bytes)
{
    size_t had = grains_for(line->packed_bytes);
    size_t count = grains_for(packed_bytes);
    if (count == had)
        return true;
    drop_locked(line);
    if (tier.usage.bytes + count * tier.grain_bytes > tier.allowed)
        return false;
    line->grain = mai_slots_take_below(&tier.grains, count, tier.pool_grains);
    tier.usage.bytes += line->grain != MAI_NO_SLOT ? count * tier.grain_bytes : 0;
    return line->grain != MAI_NO_SLOT;
}

static bool pack_locked(const mai_transfer *transfer, const char *memory, bool saved)
{
    mai_packing *packing = transfer->packing;
    entry *line = entry_of(transfer->slot);
    double store_ns = mai_gauge_ns_per_byte(&tier.gauge);
    double bytes = (double)transfer->bytes;
    bool full = line->packed_bytes == 0 &&
                (double)tier.usage.bytes + packing->kept * bytes >= (double)tier.allowed;
    bool unmeasured = store_ns == 0 && mai_settings.compress == MAI_COMPRESS_AUTO;
    if (full || unmeasured || !mai_packing_due(packing))
        return false;
    uint8_t width = packing->width;
    uint64_t start = mai_now();
    size_t size = mai_pack(memory, transfer->bytes, width, tier.workspace, transfer->bytes / 2);
    double pack_ns = (double)(mai_now() - start) / bytes;
    if (size == 0)
        mai_packing_fail(packing);
    if (size == 0 || !mai_packing_judge(packing, (double)size / bytes, pack_ns, store_ns, saved) ||
        !make_room_locked(line, size))
        return false;
    memcpy(contents_of(line), tier.workspace, size);
    line->bytes = (uint32_t)transfer->bytes;
    line->width = width;
    line->saved = saved;
    line->packed_bytes = (uint32_t)size;
    tier.usage.packed += transfer->bytes;
    tier.usage.shrunk += size;
    return true;
}

void mai_packed_offer(const mai_transfer *line, const char *memory)
{
    if (!behind || mai_packed_has(line->slot))
        return;
    pthread_mutex_lock(&tier.lock);
    pack_locked(line, memory, true);
    pthread_mutex_unlock(&tier.lock);
}

static void hand_on(mai_transfer *transfer)
{
    if (!transfer->part)
        mai_gauge_begin(&tier.gauge);
    behind->submit(transfer);
}

static mai_transfer *reap_behind(void)
{
    mai_transfer *transfer = behind->reap();
    if (transfer && !transfer->part)
        mai_gauge_end(&tier.gauge, transfer->spared ? 0 : transfer->bytes);
    return transfer;
}

/* Moves a line to the store behind, on the mover's thread. Returns -errno. */
static int spill_locked(mai_slot slot)
{
    entry *line = entry_of(slot);
    mai_transfer write = {
        .memory = tier.workspace, .bytes = line->bytes, .slot = slot, .write = true};
    if (line->packed_bytes != 0 && !line->saved) {
        unpack_locked(line, tier.workspace);
        hand_on(&write);
        for (mai_transfer *next; (next = reap_behind()) != &write;) {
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

void mai_packed_allow(size_t bytes)
{
    tier.allowed = bytes;
    pthread_mutex_lock(&tier.lock);
    for (size_t shed = 0;
         shed < LINES_SHED_AT_ONCE && tier.usage.bytes > bytes + tier.slot_bytes;) {
        mai_slot slot = (mai_slot)(tier.next_to_shed++ % tier.entries.count);
        if (mai_packed_has(slot))
            shed += spill_locked(slot) == 0 ? 1 : LINES_SHED_AT_ONCE;
    }
    pthread_mutex_unlock(&tier.lock);
}

/* Returns whether the transfer is over. */
static bool serve_locked(mai_transfer *transfer)
{
    entry *line = entry_of(transfer->slot);
    transfer->error = 0;
    /* Only a patch that reads can find its line packed, and has no use for what was written since.
     */
    if (transfer->part)
        return false;
    if (transfer->write) {
        bool packed = transfer->packing && pack_locked(transfer, transfer->memory, false);
        if (!packed)
            drop_locked(line);
        return packed;
    }
    if (line->packed_bytes == 0)
        return false;
    uint64_t start = mai_now();
    unpack_locked(line, transfer->memory);
    if (transfer->packing)
        transfer->packing->unpack_ns =
            mai_smooth(transfer->packing->unpack_ns, (double)(mai_now() - start) / line->bytes);
    return true;
}

static void submit(mai_transfer *transfer)
{
    pthread_mutex_lock(&tier.lock);
    bool over = serve_locked(transfer);
    pthread_mutex_unlock(&tier.lock);
    transfer->spared = over;
    if (over)
        mai_list_append(&tier.finished, &transfer->link);
    else
        hand_on(transfer);
}

bool mai_packed_has_finished(void)
{
    return !mai_list_empty(&tier.finished);
}

static mai_transfer *reap(void)
{
    if (!mai_packed_has_finished())
        return reap_behind();
    mai_transfer *transfer = MAI_CONTAINER(tier.finished.next, mai_transfer, link);
    mai_list_remove(&transfer->link);
    return transfer;
}

/* Any thread may want a window, so the line is unpacked through one and not transferred. */
static int unpack_behind_locked(mai_slot slot)
{
    entry *line = entry_of(slot);
    if (line->packed_bytes != 0 && !line->saved) {
        char *window = mai_reserve(line->bytes, tier.slot_bytes);
        int error = window ? behind->map(window, line->bytes, slot) : -ENOMEM;
        if (error == 0) {
            mai_madvise(window, line->bytes, MADV_HUGEPAGE);
            unpack_locked(line, window);
        }
        if (window)
            mai_munmap(window, line->bytes);
        if (error != 0)
            return error;
        behind->uncache(slot, line->bytes, true);
    }
    drop_locked(line);
    return 0;
}

static int map(void *at, size_t bytes, mai_slot first)
{
    int error = 0;
    pthread_mutex_lock(&tier.lock);
    for (size_t i = 0; error == 0 && i * tier.slot_bytes < bytes; i++)
        error = unpack_behind_locked((mai_slot)(first + i));
    pthread_mutex_unlock(&tier.lock);
    return error == 0 ? behind->map(at, bytes, first) : error;
}

static int open_store(size_t slot_bytes)
{
    /* Addresses only: what is not in use takes no memory, and leaves room for the gaps. */
    const mai_limit *limit = mai_memory_limit();
    size_t most = mai_min(mai_min(limit->bytes, limit->hard_bytes), mai_machine_memory());
    tier.slot_bytes = slot_bytes;
    tier.grain_bytes = mai_max(slot_bytes / GRAINS_PER_LINE, mai_page_bytes());
    tier.pool_grains = most / tier.grain_bytes;
    tier.pool = mai_mmap(NULL, most + slot_bytes, PROT_READ | PROT_WRITE,
                         MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (tier.pool == MAP_FAILED || !mai_slots_grow(&tier.grains, tier.pool_grains))
        return -ENOMEM;
    mai_madvise(tier.pool, most + slot_bytes, MADV_NOHUGEPAGE);
    tier.workspace = tier.pool + tier.pool_grains * tier.grain_bytes;
    return behind->open(slot_bytes);
}

static int reserve(size_t bytes, bool firm, mai_slot *first)
{
    size_t count = mai_round_up(bytes, tier.slot_bytes) / tier.slot_bytes;
    int error = behind->reserve(bytes, firm, first);
    if (error != 0 || mai_ledger_extend(&tier.entries, *first + count))
        return error;
    behind->release(*first, count);
    return -ENOMEM;
}

static void release(mai_slot first, size_t count)
{
    drop(first, count);
    behind->release(first, count);
}

static int clear(mai_slot slot, size_t offset, size_t bytes, bool firm)
{
    if (mai_packed_has(slot) && bytes < entry_of(slot)->bytes)
        return -ENOTSUP;
    drop(slot, 1);
    return behind->clear(slot, offset, bytes, firm);
}

/* What is packed has come with the rest of the process's memory. */
static int carry(mai_slot first, size_t bytes, bool firm, bool contents)
{
    if (!contents)
        drop(first, mai_round_up(bytes, tier.slot_bytes) / tier.slot_bytes);
    return behind->carry(first, bytes, firm, contents);
}

const mai_store *mai_packed_store(const mai_store *store)
{
    behind = store;
    front = *store;
    front.open = open_store;
    front.reserve = reserve;
    front.release = release;
    front.clear = clear;
    front.submit = submit;
    front.reap = reap;
    front.map = store->map ? map : NULL;
    front.carry = carry;
    return &front;
}
