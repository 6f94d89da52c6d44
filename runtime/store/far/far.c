/*
 * Each slot is divided into units (wire.h), which are spread round-robin over the servers. units.h
 * records where each unit is, and places.h allocates room for it. A preallocated region gets its
 * places when it is reserved, and a sparse one when each unit is first written. A unit that was
 * never written reads as zeros without any traffic.
 *
 * If the servers are full and there is a scratch directory, a whole slot is put in the file store
 * instead. `submit` sends the transfers of such a slot to the file store, and all others to the
 * fabric thread.
 */
#include "store/far/far.h"

#include "os/log.h"
#include "os/sys.h"
#include "store/far/fabric_thread.h"
#include "store/far/fragments.h"
#include "store/far/places.h"
#include "store/slots.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/*
 * A region that goes round the servers at least this many times starts on the first server. A loop
 * then finds the matching parts of its arrays on the same server.
 */
#define TURNS_TO_ALIGN 4

static struct {
    bool open, overflows;
    bool shared;
    size_t slot_bytes;
    mai_slots slots;
    size_t turn;
    size_t on_disk;  /* how many transfers are in flight in the file store */
    mai_link failed; /* transfers that could not start */
} store = {.failed = MAI_LIST_INIT(store.failed)};

/* Guards the placing of a slot at its first write, which any thread may do. */
static pthread_mutex_t placing = PTHREAD_MUTEX_INITIALIZER;

static const mai_store *const disk = &mai_file_store;

void mai_far_check(void)
{
    if (mai_settings.servers.count == 0) {
        if (mai_settings.replicas > 1)
            mai_fatal("MAI_STORE_REPLICAS is %zu, but MAI_STORE names no servers",
                      mai_settings.replicas);
        return;
    }
    if (mai_settings.replicas > mai_settings.servers.count)
        mai_fatal("MAI_STORE_REPLICAS is %zu, but MAI_STORE names one server",
                  mai_settings.replicas);
    if (!mai_settings.token_file)
        mai_fatal("MAI_STORE is set, so MAI_TOKEN_FILE must name the file with the servers' token");
    mai_auth_read_token(mai_settings.token_file);
}

void mai_far_load(void)
{
    mai_auth_load();
    mai_fabric_load();
}

static bool has_copy_of_everything(void)
{
    for (size_t i = 0; i < mai_unit_count(); i++) {
        const mai_unit *unit = mai_unit_at(0, i * MAI_UNIT_BYTES);
        if (unit->copies > 0 && !mai_unit_has(unit, 0) && !mai_unit_has(unit, 1))
            return false;
    }
    for (size_t i = 0; i < mai_settings.servers.count; i++) {
        if (!mai_sessions[i].lost)
            return true;
    }
    return false;
}

static void on_loss(size_t server)
{
    const mai_dial *dial = &mai_sessions[server].dial;
    const char *what = mai_sessions[server].opened ? "is lost" : "cannot be used";
    if (mai_settings.replicas > 1 && has_copy_of_everything())
        mai_log("memory server %s %s: %s; going on with the other copy of each line",
                dial->address->text, what, dial->cause);
    else
        mai_fatal("memory server %s %s: %s%s", dial->address->text, what, dial->cause,
                  mai_sessions[server].opened && mai_settings.replicas == 1
                      ? "; MAI_STORE_REPLICAS=2 lets a program outlive one"
                      : "");
}

static int open_store(size_t slot_bytes)
{
    store.slot_bytes = slot_bytes;
    store.overflows = mai_settings.paths.count > 0;
    mai_units_open(slot_bytes);
    int error = store.overflows ? disk->open(slot_bytes) : 0;
    error = error == 0 ? mai_fabric_thread_start(on_loss) : error;
    error = error == 0 ? mai_places_open() : error;
    store.open = error == 0;
    return error;
}

static const char *describe(void)
{
    static char text[PATH_MAX];
    text[0] = '\0';
    for (size_t i = 0; i < mai_settings.servers.count; i++)
        mai_append(text, sizeof text, "%s%s", i > 0 ? "," : "fabric://",
                   mai_settings.servers.address[i].text);
    if (store.overflows)
        mai_append(text, sizeof text, " and then %s", disk->describe());
    return text;
}

static mai_store_usage usage(void)
{
    mai_store_usage far = mai_places_usage();
    mai_store_usage on_disk = disk->usage();
    return (mai_store_usage){far.segments_made + on_disk.segments_made, far.bytes + on_disk.bytes};
}

static size_t free_bytes(void)
{
    size_t far = mai_places_free_bytes();
    return far + mai_min(disk->free_bytes(), SIZE_MAX - far);
}

static bool is_remote(void)
{
    return true;
}

static int check(void)
{
    return disk->check();
}

static mai_unit *first_unit(size_t slot)
{
    return mai_unit_at((mai_slot)slot, 0);
}

bool mai_far_is_inherited(void)
{
    return store.open && !mai_fabric_thread_is_ours();
}

bool mai_far_has(mai_slot slot)
{
    return store.open && slot != MAI_NO_SLOT && !first_unit(slot)->on_disk;
}

static void free_places(size_t slot)
{
    if (first_unit(slot)->on_disk)
        disk->release(first_unit(slot)->places[0], 1);
    for (size_t skip = 0; skip < store.slot_bytes; skip += MAI_UNIT_BYTES) {
        mai_unit *unit = mai_unit_at((mai_slot)slot, skip);
        if (unit->copies == 0 && !unit->on_disk)
            continue;
        mai_places_give(unit);
        unit->written = unit->on_disk = false;
    }
}

static int place_far(size_t slot, size_t bytes, size_t turn, bool may_wait)
{
    int error = 0;
    for (size_t skip = 0; error == 0 && skip < bytes; skip += MAI_UNIT_BYTES) {
        mai_unit *unit = mai_unit_at((mai_slot)slot, skip);
        if (unit->copies == 0)
            error = mai_places_take(unit, turn + skip / MAI_UNIT_BYTES, may_wait);
    }
    return error;
}

/* The caller holds the cache lock, which the file store needs. */
static int place_on_disk(size_t slot, size_t bytes, bool preallocate)
{
    free_places(slot);
    mai_unit *unit = first_unit(slot);
    int error = disk->reserve(bytes, preallocate, &unit->places[0]);
    unit->on_disk = error == 0;
    return error;
}

static void release(mai_slot first, size_t count)
{
    for (size_t slot = first; slot < first + count; slot++)
        free_places(slot);
    mai_slots_give(&store.slots, first, count);
}

/*
 * A sparse slot gets its places when it is written. If there is a disk and the servers might be
 * full by then, the slot goes to the disk from the start, because nothing could move it there
 * later.
 */
static int place(size_t slot, size_t bytes, size_t turn, bool preallocate, size_t *far_room)
{
    if (!preallocate && (!store.overflows || *far_room >= bytes)) {
        *far_room = mai_less(*far_room, bytes);
        return 0;
    }
    int error = preallocate ? place_far(slot, bytes, turn, !store.overflows) : -ENOSPC;
    return error != 0 && store.overflows ? place_on_disk(slot, bytes, preallocate) : error;
}

static int reserve(size_t bytes, bool preallocate, mai_slot *first)
{
    size_t count = mai_round_up(bytes, store.slot_bytes) / store.slot_bytes;
    size_t units = count * mai_units_per_slot();
    *first = mai_slots_take(&store.slots, count);
    if (*first == MAI_NO_SLOT)
        return -ENOMEM;
    if (!mai_units_extend(*first + count)) {
        mai_slots_give(&store.slots, *first, count);
        return -ENOMEM;
    }
    size_t turn = units >= TURNS_TO_ALIGN * mai_settings.servers.count ? 0 : store.turn++;
    size_t far_room = mai_places_free_bytes();
    int error = 0;
    for (size_t i = 0; error == 0 && i < count; i++)
        error = place(*first + i, mai_min(store.slot_bytes, bytes - i * store.slot_bytes),
                      turn + i * mai_units_per_slot(), preallocate, &far_room);
    if (error != 0)
        release(*first, count);
    return error;
}

static int clear(mai_slot slot, size_t offset, size_t bytes, bool preallocate)
{
    if (first_unit(slot)->on_disk)
        return disk->clear(first_unit(slot)->places[0], offset, bytes, preallocate);
    if (offset != 0)
        return -ENOTSUP;
    for (size_t skip = 0; skip < bytes; skip += MAI_UNIT_BYTES)
        mai_unit_at(slot, skip)->written = false;
    return 0;
}

static int place_on_first_write_locked(mai_slot slot, size_t end)
{
    return place_far(slot, end, slot * mai_units_per_slot(), true);
}

static int wipe(mai_unit *unit)
{
    int error = 0;
    mai_unit_set_checksum(unit, 0, MAI_UNIT_BYTES);
    for (size_t copy = 0; error == 0 && copy < unit->copies; copy++) {
        mai_header request = {.kind = MAI_REQUEST_WIPE, .ref = mai_unit_ref(unit, copy)};
        error = mai_rpc_send_header(unit->servers[copy], request);
        error = mai_unit_has(unit, copy) ? error : 0;
    }
    unit->written = error == 0;
    return error;
}

int mai_far_materialize(mai_slot slot, size_t skip)
{
    mai_unit *unit = mai_unit_at(slot, skip);
    if (unit->written)
        return 0;
    pthread_mutex_lock(&placing);
    int error = place_on_first_write_locked(slot, skip + 1);
    error = error == 0 && !unit->written ? wipe(unit) : error;
    pthread_mutex_unlock(&placing);
    return error;
}

/* Gives places to the units that a transfer writes. A partial transfer lies within one unit. */
static int prepare(const mai_transfer *transfer)
{
    if (!transfer->write)
        return 0;
    if (transfer->part && (transfer->selection.width || transfer->bytes < MAI_UNIT_BYTES))
        return mai_far_materialize(transfer->slot, transfer->skip);
    pthread_mutex_lock(&placing);
    int error = place_on_first_write_locked(transfer->slot, transfer->skip + transfer->bytes);
    pthread_mutex_unlock(&placing);
    return error;
}

int mai_far_transfer(mai_transfer *transfers, size_t count)
{
    _Atomic uint32_t countdown = 0;
    for (mai_transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        transfer->countdown = &countdown;
        transfer->error = -prepare(transfer);
        countdown += transfer->error == 0;
        if (transfer->error == 0)
            mai_fabric_thread_submit(transfer);
    }
    mai_await_countdown(&countdown);
    int error = 0;
    for (mai_transfer *transfer = transfers; transfer < transfers + count; transfer++) {
        transfer->countdown = NULL;
        error = error != 0 ? error : -transfer->error;
    }
    return error;
}

static void submit(mai_transfer *transfer)
{
    if (first_unit(transfer->slot)->on_disk) {
        transfer->far_slot = transfer->slot;
        transfer->slot = first_unit(transfer->slot)->places[0];
        transfer->more = false; /* the next transfer may not be for the disk */
        store.on_disk++;
        disk->submit(transfer);
        return;
    }
    transfer->countdown = NULL;
    transfer->error = -prepare(transfer);
    if (transfer->error == 0)
        mai_fabric_thread_submit(transfer);
    else
        mai_list_append(&store.failed, &transfer->link);
}

static mai_transfer *reap(void)
{
    if (!mai_list_empty(&store.failed)) {
        mai_transfer *failed = MAI_CONTAINER(store.failed.next, mai_transfer, link);
        mai_list_remove(&failed->link);
        return failed;
    }
    mai_transfer *transfer = store.on_disk > 0 ? disk->reap() : NULL;
    if (!transfer)
        return mai_fabric_thread_reap();
    store.on_disk--;
    transfer->slot = transfer->far_slot;
    return transfer;
}

/* There is nothing to do, because transfers leave nothing in the page cache. */
static void uncache(mai_slot first, size_t bytes, bool flush)
{
    (void)first;
    (void)bytes;
    (void)flush;
}

static void share(bool child)
{
    store.shared = true;
    mai_places_share(true);
    if (store.overflows)
        disk->share(child);
}

/* The servers copy every extent to a new session, in which each unit keeps its place numbers. */
static int make_private(void)
{
    uint8_t parents[MAI_MAX_SERVERS][MAI_SESSION_BYTES];
    for (size_t i = 0; i < mai_settings.servers.count; i++)
        memcpy(parents[i], mai_sessions[i].dial.session, MAI_SESSION_BYTES);
    int error = mai_fabric_thread_start(on_loss);
    for (size_t i = 0; error == 0 && i < mai_settings.servers.count; i++)
        error = mai_places_adopt(i, parents[i]);
    return error == 0 && store.overflows ? disk->make_private() : error;
}

static int copy_slots(mai_slot first, size_t bytes, bool preallocate, bool contents)
{
    int error = 0;
    for (size_t done = 0; error == 0 && done < bytes; done += store.slot_bytes) {
        mai_slot slot = first + (mai_slot)(done / store.slot_bytes);
        size_t part = mai_min(store.slot_bytes, bytes - done);
        if (first_unit(slot)->on_disk)
            error = disk->copy_slots(first_unit(slot)->places[0], part, preallocate, contents);
        else if (!contents)
            error = clear(slot, 0, part, preallocate);
    }
    return error;
}

static int unshare_store(void)
{
    store.shared = false;
    mai_places_share(false);
    return store.overflows ? disk->unshare() : 0;
}

mai_far_link mai_far_measures(void)
{
    mai_far_link link = {.ns_per_byte = mai_link_ns_per_byte()};
    for (size_t i = 0; store.open && i < mai_settings.servers.count; i++) {
        const mai_session *session = &mai_sessions[i];
        link.round_trip_ns =
            mai_max(link.round_trip_ns, session->lost ? 0 : session->round_trip_ns);
        link.sent_bytes += session->sent_bytes;
        link.received_bytes += session->received_bytes;
    }
    return link;
}

/* While the store is shared, a child still has to copy from it, so the servers must keep it. */
void mai_far_leave(void)
{
    if (store.open && !store.shared)
        mai_fabric_thread_leave();
}

const mai_store mai_far_store = {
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
    .uncache = uncache,
    .share = share,
    .make_private = make_private,
    .copy_slots = copy_slots,
    .unshare = unshare_store,
};
