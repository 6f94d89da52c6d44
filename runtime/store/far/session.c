/*
 * Tasks wait in two queues until a slot is free: one queue for request messages, and one for
 * one-sided transfers (RMA). An RMA needs the key of its extent, which is only valid on one
 * connection, so the session first sends MAI_REQUEST_EXPOSE for any key that it lacks. It also
 * sends pings, so that each side can tell that the other is alive.
 *
 * When a connection drops, each request in flight keeps its slot and its sequence number, and is
 * sent again on the next connection. The server recognizes the repeat. Each RMA in flight goes back
 * to the front of its queue.
 */
#include "store/far/session.h"

#include "os/log.h"
#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>
#include <string.h>

#define REDIAL_PAUSE (100 * MAI_MILLISECOND)
#define PINGS_PER_TIMEOUT 8

/*
 * On an RDMA fabric, memory must be registered, and frames move too often for that. So lines are
 * copied through this many registered bounce buffers.
 */
#define BOUNCE_BUFFERS 3
#define BUFFERS_BYTES (MAI_MESSAGES_BYTES + BOUNCE_BUFFERS * MAI_UNIT_BYTES)

typedef struct key {
    uint64_t key, address;
    uint32_t connection; /* the connection on which the key is valid */
} key;

static uint64_t timeout_ns(void)
{
    return mai_settings.store_seconds * MAI_SECOND;
}

/* Returns the bounce buffer of an RMA slot, or NULL if lines go straight to their frames. */
static char *bounce_buffer(const mai_session *session, size_t rma)
{
    return session->dial.fabric.endpoint
               ? session->buffers + MAI_MESSAGES_BYTES + rma * MAI_UNIT_BYTES
               : NULL;
}

static mai_task *first_of(mai_link *list)
{
    return mai_list_empty(list) ? NULL : MAI_CONTAINER(list->next, mai_task, link);
}

static key *key_of(const mai_session *session, size_t extent)
{
    return mai_paged_array_at(&session->keys, extent);
}

static void finish_ping(mai_task *task, const mai_message *reply, int error)
{
    mai_session *session = MAI_CONTAINER(task, mai_session, ping);
    session->pinging = false;
    session->opened |= reply && error == 0;
}

static void finish_expose(mai_task *task, const mai_message *reply, int error)
{
    mai_session *session = MAI_CONTAINER(task, mai_session, expose);
    session->exposing = false;
    if (reply && error == 0)
        *key_of(session, task->request.head.count) =
            (key){reply->head.value, reply->head.extra, session->connection};
    else if (reply)
        mai_fatal("memory server %s cannot register memory: %s; raise its ulimit -l",
                  session->dial.address->text, strerror(-error));
}

int mai_session_open(mai_session *session, const mai_address *address)
{
    *session = (mai_session){
        .dial = {.address = address, .timeout_seconds = (uint32_t)mai_settings.store_seconds},
        .buffers = mai_map_pages(BUFFERS_BYTES),
        .requests = MAI_LIST_INIT(session->requests),
        .transfers = MAI_LIST_INIT(session->transfers),
        .keys = {.record_bytes = sizeof(key)},
        .ping = {.request.head.kind = MAI_REQUEST_PING, .finish = finish_ping},
        .expose = {.request.head.kind = MAI_REQUEST_EXPOSE, .finish = finish_expose},
    };
    session->expose.link = (mai_link)MAI_LIST_INIT(session->expose.link);
    mai_random(session->dial.session, sizeof session->dial.session);
    session->secret = mai_session_secret(session->dial.session);
    for (unsigned i = 0; i < MAI_MESSAGE_SLOTS; i++) {
        session->slots[i].sending = (mai_operation){.kind = MAI_OPERATION_SEND, .number = i};
        session->slots[i].receiving = (mai_operation){.kind = MAI_OPERATION_RECEIVE, .number = i};
    }
    if (!session->buffers)
        return -ENOMEM;
    /*
     * Without this, copy-on-write after a fork could give the parent new pages, while the network
     * device went on writing to the old ones.
     */
    mai_madvise(session->buffers, BUFFERS_BYTES, MADV_WIPEONFORK);
    return 0;
}

void mai_session_forget(mai_session *session)
{
    mai_munmap(session->buffers, BUFFERS_BYTES);
}

void mai_session_post(mai_session *session, mai_task *task)
{
    if (session->lost)
        task->finish(task, NULL, -EHOSTUNREACH);
    else
        mai_list_append(task->memory ? &session->transfers : &session->requests, &task->link);
}

/* Call this once the channel is closed, when the provider no longer uses any buffer or frame. */
static void requeue_in_flight(mai_session *session)
{
    session->ready = session->exposing = false;
    mai_list_remove(&session->expose.link);
    for (struct mai_request_slot *slot = session->slots; slot < session->slots + MAI_MESSAGE_SLOTS;
         slot++) {
        slot->task = slot->task == &session->expose ? NULL : slot->task;
        slot->unsent = slot->task != NULL;
        slot->in_use = false;
    }
    for (struct mai_rma_slot *rma = session->rma_slots;
         rma < session->rma_slots + MAI_MAX_RMA_SLOTS; rma++) {
        if (rma->task)
            mai_list_append(session->transfers.next, &rma->task->link);
        rma->task = NULL;
    }
}

static void disconnect(mai_session *session, const char *cause)
{
    if (session->ready)
        mai_narrate("the connection to %s has dropped: %s", session->dial.address->text, cause);
    mai_dial_end(&session->dial, MAI_DIAL_FAILED, cause);
    requeue_in_flight(session);
}

void mai_session_abandon(mai_session *session)
{
    for (struct mai_request_slot *slot = session->slots; slot < session->slots + MAI_MESSAGE_SLOTS;
         slot++) {
        if (slot->task)
            mai_list_append(&session->requests, &slot->task->link);
        slot->task = NULL;
    }
    for (mai_task *task;
         (task = first_of(&session->requests)) || (task = first_of(&session->transfers));) {
        mai_list_remove(&task->link);
        task->finish(task, NULL, -EHOSTUNREACH);
    }
}

static int receive_into(mai_session *session, size_t slot)
{
    return mai_channel_post(mai_dial_channel(&session->dial), &session->slots[slot].receiving,
                            mai_incoming(session->buffers, slot), MAI_MAX_MESSAGE, NULL);
}

static int get_ready(mai_session *session)
{
    session->connection++;
    session->capacity = session->dial.welcome.capacity;
    if (session->connection == 1)
        session->offloads = session->dial.welcome.offloads != 0;
    if (!mai_paged_array_extend(&session->keys, session->capacity / MAI_EXTENT_BYTES))
        return -ENOMEM;
    int error =
        mai_channel_use_buffers(mai_dial_channel(&session->dial), session->buffers,
                                bounce_buffer(session, 0) ? BUFFERS_BYTES : MAI_MESSAGES_BYTES);
    for (size_t i = 0; error == 0 && i < MAI_MESSAGE_SLOTS; i++)
        error = receive_into(session, i);
    session->ready = error == 0;
    return error;
}

static int send_from(mai_session *session, struct mai_request_slot *slot)
{
    const mai_message *request = &slot->task->request;
    mai_header head = request->head;
    head.slot = (uint8_t)(slot - session->slots);
    head.sequence = slot->sequence;
    char *buffer = mai_outgoing(session->buffers, head.slot);
    if (head.payload_bytes > 0)
        memcpy(buffer + sizeof head, request->payload, head.payload_bytes);
    size_t bytes = mai_encode(buffer, head, session->secret);
    slot->sent_at = mai_now();
    int error =
        mai_channel_post(mai_dial_channel(&session->dial), &slot->sending, buffer, bytes, NULL);
    slot->in_use = error == 0;
    slot->unsent = error != 0;
    session->sent_bytes += error == 0 ? bytes : 0;
    return error;
}

static int start_requests(mai_session *session)
{
    int error = 0;
    for (struct mai_request_slot *slot = session->slots;
         error == 0 && slot < session->slots + MAI_MESSAGE_SLOTS; slot++) {
        if (!slot->task && !slot->in_use && first_of(&session->requests)) {
            slot->task = first_of(&session->requests);
            mai_list_remove(&slot->task->link);
            slot->sequence++;
            slot->unsent = true;
        }
        error = slot->unsent && slot->task ? send_from(session, slot) : 0;
    }
    return error;
}

static int start_transfer(mai_session *session, mai_task *task, unsigned number)
{
    uint32_t extent = task->place / MAI_EXTENT_UNITS;
    const key *known = key_of(session, extent);
    if (known->connection != session->connection) {
        if (!session->exposing) {
            session->expose.request.head.count = extent;
            mai_session_post(session, &session->expose);
        }
        session->exposing = true;
        return -EINPROGRESS;
    }
    struct mai_rma_slot *rma = &session->rma_slots[number];
    char *bounce = bounce_buffer(session, number);
    if (bounce && task->write)
        memcpy(bounce, task->memory, task->bytes);
    mai_registration remote = {.key = known->key,
                               .address = known->address +
                                          task->place % MAI_EXTENT_UNITS * MAI_UNIT_BYTES};
    rma->operation = (mai_operation){.kind = task->write ? MAI_OPERATION_WRITE : MAI_OPERATION_READ,
                                     .number = number};
    int error = mai_channel_post(mai_dial_channel(&session->dial), &rma->operation,
                                 bounce ? bounce : task->memory, task->bytes, &remote);
    if (error == 0) {
        mai_list_remove(&task->link);
        rma->task = task;
    }
    return error;
}

static int start_transfers(mai_session *session)
{
    int error = 0;
    unsigned most = bounce_buffer(session, 0) ? BOUNCE_BUFFERS : MAI_MAX_RMA_SLOTS;
    for (unsigned i = 0; error == 0 && i < most && first_of(&session->transfers); i++) {
        if (!session->rma_slots[i].task)
            error = start_transfer(session, first_of(&session->transfers), i);
    }
    return error == -EINPROGRESS ? 0 : error;
}

static void finish_transfer(mai_session *session, unsigned number)
{
    mai_task *task = session->rma_slots[number].task;
    const char *bounce = bounce_buffer(session, number);
    session->rma_slots[number].task = NULL;
    if (bounce && !task->write)
        memcpy(task->memory, bounce, task->bytes);
    *(task->write ? &session->sent_bytes : &session->received_bytes) += task->bytes;
    task->finish(task, NULL, 0);
}

static void note_reply(mai_session *session, const struct mai_request_slot *slot,
                       const mai_header *reply)
{
    const mai_header *request = &slot->task->request.head;
    if (request->kind <= MAI_REQUEST_ADOPT) {
        session->free_bytes = reply->value;
        session->lingering_bytes = reply->extra;
    }
    if (request->kind == MAI_REQUEST_GIVE)
        key_of(session, request->count)->connection = 0;
    /* Most replies queue behind others, so the fastest recent one best shows the link's latency. */
    uint64_t took = mai_now() - slot->sent_at;
    uint64_t known = session->round_trip_ns;
    if (known == 0 || took < known)
        session->round_trip_ns = took;
    else if (request->kind == MAI_REQUEST_PING && session->pinged_alone)
        session->round_trip_ns = (known + mai_min(took, 4 * known)) / 2;
}

static int take_reply(mai_session *session, unsigned buffer, size_t bytes)
{
    mai_message reply;
    if (mai_decode(mai_incoming(session->buffers, buffer), bytes, session->secret, &reply) != NULL)
        return -EBADMSG;
    struct mai_request_slot *slot = &session->slots[reply.head.slot];
    mai_task *task = slot->task;
    if (reply.head.kind != MAI_REPLY || !task || reply.head.sequence != slot->sequence)
        return -EPROTO;
    note_reply(session, slot, &reply.head);
    session->received_bytes += bytes;
    slot->task = NULL;
    task->finish(task, &reply, -reply.head.error);
    return receive_into(session, buffer);
}

/* Returns 1 if an operation has completed, 0 if none has, or -errno. */
static int take_completion(mai_session *session)
{
    mai_operation *operation;
    size_t bytes;
    int result = mai_channel_complete(mai_dial_channel(&session->dial), &operation, &bytes);
    if (result <= 0)
        return result;
    if (operation->kind == MAI_OPERATION_SEND) {
        session->slots[operation->number].in_use = false;
        return 1;
    }
    int error = operation->kind == MAI_OPERATION_RECEIVE
                    ? take_reply(session, operation->number, bytes)
                    : 0;
    if (operation->kind != MAI_OPERATION_RECEIVE)
        finish_transfer(session, operation->number);
    session->heard_at = error == 0 ? session->now : session->heard_at;
    return error == 0 ? 1 : error;
}

static bool work(mai_session *session)
{
    /* The server cannot see one-sided transfers, so even a busy client must send pings. */
    uint64_t interval = mai_min(timeout_ns() / PINGS_PER_TIMEOUT, MAI_SECOND);
    if (!session->pinging && (session->now - session->pinged_at > interval || !session->opened)) {
        session->pinging = true;
        session->pinged_at = session->now;
        session->pinged_alone = session->now - session->heard_at > interval / 2;
        mai_session_post(session, &session->ping);
    }
    int error = start_transfers(session);
    error = error == 0 || error == -EAGAIN ? start_requests(session) : error;
    int result = error == 0 || error == -EAGAIN ? take_completion(session) : error;
    if (result < 0)
        disconnect(session, mai_fabric_error(result));
    return result != 0;
}

static void keep_connected(mai_session *session)
{
    mai_dial *dial = &session->dial;
    mai_dial_state state = mai_dial_progress(dial);
    uint64_t waited = session->now - mai_max(session->dialled_at, session->heard_at);
    int error = state == MAI_DIAL_CONNECTED && !session->ready ? get_ready(session) : 0;
    if (error != 0 || (state != MAI_DIAL_CONNECTED && session->ready)) {
        disconnect(session, error != 0 ? mai_fabric_error(error) : dial->cause);
    } else if (state == MAI_DIAL_IDLE ||
               (state == MAI_DIAL_FAILED && session->now - session->dialled_at > REDIAL_PAUSE)) {
        session->dialled_at = session->now;
        mai_dial_start(dial);
    } else if (state != MAI_DIAL_REFUSED && waited > timeout_ns() / (session->ready ? 2 : 4)) {
        disconnect(session, "it does not answer");
    }
}

bool mai_session_progress(mai_session *session, uint64_t elapsed)
{
    if (session->lost)
        return false;
    session->now += elapsed;
    if (session->ready && work(session))
        return true;
    bool was_ready = session->ready;
    keep_connected(session);
    if (session->dial.state == MAI_DIAL_REFUSED ||
        session->now - session->heard_at > timeout_ns()) {
        disconnect(session, session->dial.cause ? session->dial.cause : "it does not answer");
        session->lost = true;
    }
    return session->ready != was_ready;
}

void mai_session_watch(mai_session *session, mai_poll_set *poll_set)
{
    mai_channel_watch(&session->dial.connection, poll_set);
    mai_channel_watch(&session->dial.fabric, poll_set);
    /* A provider that has returned -EAGAIN may not signal when to retry, so sleep only briefly. */
    bool stalled = session->ready && first_of(&session->transfers) && !session->exposing &&
                   !session->rma_slots[0].task;
    for (size_t i = 0; session->ready && i < MAI_MESSAGE_SLOTS; i++)
        stalled |= session->slots[i].unsent;
    if (stalled)
        poll_set->most_ns = mai_min(poll_set->most_ns, MAI_MILLISECOND / 4);
}
