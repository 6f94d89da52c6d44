/*
 * There is a fixed number of fragments. While one is free, the first waiting transfer gets its next
 * fragment. A transfer counts its outstanding fragments, and finishes when that count is 0.
 *
 * A write goes to all copies of the unit at once. It succeeds if at least one copy took it and none
 * refused it. A read goes to one copy at a time, and moves on to the next copy after an error or a
 * wrong checksum, for up to READ_ATTEMPTS attempts.
 */
#include "store/far/fragments.h"

#include "os/log.h"
#include "store/far/fabric_thread.h"
#include "store/far/units.h"
#include "store/meter.h"

#include <errno.h>
#include <string.h>

#define MAX_FRAGMENTS 64
#define READ_ATTEMPTS 3

typedef struct fragment fragment;

/* The task that sends a fragment to one copy of its unit. */
typedef struct attempt {
    mai_task task;
    fragment *parent;
    size_t copy;
} attempt;

struct fragment {
    fragment *next_free;
    mai_transfer *transfer;
    mai_unit *unit;
    mai_task task; /* the template for the task of each copy */
    char *memory;  /* where its elements are in memory */
    char *payload; /* its own buffer for a payload */
    attempt attempts[MAI_MAX_REPLICAS];
    size_t pending, failures;
    bool succeeded;
};

static struct {
    fragment all[MAX_FRAGMENTS];
    fragment *free;
    char *payloads;
    mai_link waiting, finished;
    mai_meter meter;
    _Atomic double ns_per_byte;
} fragments;

int mai_fragments_start(void)
{
    if (!fragments.payloads)
        fragments.payloads = mai_map_pages(MAX_FRAGMENTS * MAI_MAX_PAYLOAD);
    fragments.waiting = (mai_link)MAI_LIST_INIT(fragments.waiting);
    fragments.finished = (mai_link)MAI_LIST_INIT(fragments.finished);
    fragments.free = NULL;
    fragments.meter.in_flight = 0;
    for (size_t i = 0; fragments.payloads && i < MAX_FRAGMENTS; i++) {
        fragments.all[i].payload = fragments.payloads + i * MAI_MAX_PAYLOAD;
        fragments.all[i].next_free = fragments.free;
        fragments.free = &fragments.all[i];
    }
    return fragments.payloads ? 0 : -ENOMEM;
}

double mai_link_ns_per_byte(void)
{
    return fragments.ns_per_byte;
}

void mai_fragments_add(mai_transfer *transfer)
{
    transfer->done = 0;
    transfer->error = 0;
    transfer->pending = 1; /* this reference is held until all its fragments have started */
    transfer->no_io = true;
    mai_list_append(&fragments.waiting, &transfer->link);
}

static void drop_reference(mai_transfer *transfer)
{
    if (--transfer->pending == 0)
        mai_list_append(&fragments.finished, &transfer->link);
}

static void end(fragment *it, int error)
{
    it->transfer->error = error != 0 ? -error : it->transfer->error;
    drop_reference(it->transfer);
    it->next_free = fragments.free;
    fragments.free = it;
}

static char *listed_element(const fragment *it, size_t index)
{
    uint32_t offset = ((const uint32_t *)it->payload)[index];
    return it->memory + offset + it->transfer->selection.moves[offset >> MAI_MOVES_SHIFT];
}

/* Copies the data that was read to its destination, or writes zeros if `data` is NULL. */
static void deliver(const fragment *it, const char *data)
{
    const mai_header *head = &it->task.request.head;
    size_t bytes = it->task.bytes > 0 ? it->task.bytes : (size_t)head->count * head->width;
    if (!it->transfer->selection.list) {
        data ? memcpy(it->memory, data, bytes) : memset(it->memory, 0, bytes);
        return;
    }
    for (size_t i = 0; i < head->count; i++) {
        if (data)
            mai_copy_element(listed_element(it, i), data + i * head->width, head->width);
        else
            memset(listed_element(it, i), 0, head->width);
    }
}

static void finish(mai_task *task, const mai_message *reply, int error);

static void send_to(fragment *it, size_t copy)
{
    attempt *next = &it->attempts[copy];
    *next = (attempt){it->task, it, copy};
    next->task.finish = finish;
    next->task.place = it->unit->places[copy];
    next->task.request.head.ref = mai_unit_ref(it->unit, copy);
    if (it->task.memory)
        mai_meter_begin(&fragments.meter);
    mai_session_post(&mai_sessions[it->unit->servers[copy]], &next->task);
}

/* Reads from the next available copy after `tried`, or ends the fragment with `error`. */
static void read_next_copy(fragment *it, size_t tried, int error)
{
    for (size_t step = 1; it->failures < READ_ATTEMPTS && step <= it->unit->copies; step++) {
        if (mai_unit_has(it->unit, (tried + step) % it->unit->copies)) {
            send_to(it, (tried + step) % it->unit->copies);
            return;
        }
    }
    end(it, error);
}

static void finish_read(attempt *sent, const mai_message *reply, int error)
{
    fragment *it = sent->parent;
    const mai_header *asked = &it->task.request.head;
    if (error == 0 && (reply ? reply->head.payload_bytes != asked->count * asked->width
                             : mai_unit_sum(it->memory, 0, it->task.bytes) != it->unit->sum))
        error = -EBADMSG;
    if (error == -EBADMSG)
        mai_log("a line on memory server %s does not match its checksum",
                mai_sessions[it->unit->servers[sent->copy]].dial.address->text);
    if (error == 0 && reply)
        deliver(it, reply->payload);
    it->failures += error != 0;
    if (error == 0)
        end(it, 0);
    else
        read_next_copy(it, sent->copy, error);
}

/* A copy that refused a write would be stale, so a write may only miss a server that is lost. */
static void finish_write(attempt *sent, const mai_message *reply, int error)
{
    fragment *it = sent->parent;
    if (error == 0 && reply && !it->succeeded)
        it->unit->sum += reply->head.value;
    it->succeeded |= error == 0;
    if (error != 0 && reply)
        it->transfer->error = -error;
    if (--it->pending == 0)
        end(it, it->succeeded ? 0 : -EHOSTUNREACH);
}

static void finish(mai_task *task, const mai_message *reply, int error)
{
    if (task->memory) {
        mai_meter_end(&fragments.meter, task->bytes);
        fragments.ns_per_byte = mai_meter_ns_per_byte(&fragments.meter);
    }
    (task->write ? finish_write : finish_read)(MAI_CONTAINER(task, attempt, task), reply, error);
}

static void choose_listed(fragment *it, mai_header *head)
{
    const mai_transfer *transfer = it->transfer;
    memcpy(it->payload, transfer->selection.list + transfer->done / head->width,
           head->count * sizeof(uint32_t));
    it->memory = transfer->memory;
    it->task.request.payload = it->payload;
    head->payload_bytes = head->count * (uint32_t)sizeof(uint32_t);
    for (size_t i = 0; transfer->write && i < head->count; i++)
        mai_copy_element(it->payload + head->payload_bytes + i * head->width, listed_element(it, i),
                         head->width);
}

/* Makes the fragment a gather or a scatter. Returns how many of the transfer's bytes it covers. */
static size_t choose_elements(fragment *it, size_t at, size_t most)
{
    const mai_transfer *transfer = it->transfer;
    const mai_selection *selection = &transfer->selection;
    mai_header *head = &it->task.request.head;
    head->kind = transfer->write ? MAI_REQUEST_SCATTER : MAI_REQUEST_GATHER;
    head->offset = (uint32_t)(at % MAI_UNIT_BYTES);
    head->width = selection->width ? selection->width : (uint32_t)mai_min(most, MAI_MAX_PAYLOAD);
    head->stride = selection->width ? selection->stride : head->width;
    size_t each = head->width + (selection->list ? sizeof(uint32_t) : 0);
    head->count = (uint32_t)mai_min(most / head->width, MAI_MAX_PAYLOAD / each);
    it->task.request.payload = it->memory;
    if (selection->list)
        choose_listed(it, head);
    head->payload_bytes += transfer->write ? head->count * head->width : 0;
    return (size_t)head->count * head->width;
}

static size_t choose(fragment *it)
{
    const mai_transfer *transfer = it->transfer;
    const mai_selection *selection = &transfer->selection;
    size_t left = transfer->bytes - transfer->done;
    size_t at =
        transfer->skip +
        (selection->width ? transfer->done / selection->width * selection->stride : transfer->done);
    it->unit = mai_unit_at(transfer->slot, at);
    it->memory = transfer->memory + (selection->list ? 0 : transfer->done);
    it->task = (mai_task){.write = transfer->write};
    if (selection->width)
        return choose_elements(it, at, left);
    size_t most = mai_min(left, MAI_UNIT_BYTES - at % MAI_UNIT_BYTES);
    if (transfer->part && most < MAI_UNIT_BYTES)
        return choose_elements(it, at, most);
    it->task.memory = it->memory;
    it->task.bytes = most;
    return most;
}

static void start_write(fragment *it)
{
    if (it->task.memory)
        mai_unit_set_checksum(it->unit, mai_unit_sum(it->memory, 0, it->task.bytes),
                              it->task.bytes);
    it->unit->written = true;
    it->pending = it->unit->copies;
    for (size_t copy = 0, copies = it->unit->copies; copy < copies; copy++)
        send_to(it, copy);
}

static void start_fragment(mai_transfer *transfer)
{
    fragment *it = fragments.free;
    fragments.free = it->next_free;
    it->transfer = transfer;
    it->failures = 0;
    it->succeeded = false;
    transfer->pending++;
    transfer->done += choose(it);
    transfer->no_io &= !transfer->write && !it->unit->written;
    if (transfer->write) {
        start_write(it);
    } else if (it->unit->written) {
        read_next_copy(it, it->unit->copies - 1U, -EHOSTUNREACH);
    } else {
        deliver(it, NULL);
        end(it, 0);
    }
}

mai_transfer *mai_fragments_progress(void)
{
    while (mai_list_empty(&fragments.finished) && fragments.free &&
           !mai_list_empty(&fragments.waiting)) {
        mai_transfer *transfer = MAI_CONTAINER(fragments.waiting.next, mai_transfer, link);
        start_fragment(transfer);
        if (transfer->done == transfer->bytes) {
            mai_list_remove(&transfer->link);
            drop_reference(transfer);
        }
    }
    if (mai_list_empty(&fragments.finished))
        return NULL;
    mai_transfer *transfer = MAI_CONTAINER(fragments.finished.next, mai_transfer, link);
    mai_list_remove(&transfer->link);
    return transfer;
}
