#include "driver/memd/counter.h"

#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>

bool counter_init(counter *desk, uint64_t secret)
{
    desk->secret = secret;
    desk->buffers = mai_map_pages(MAI_MESSAGES_BYTES);
    for (unsigned i = 0; i < MAI_MESSAGE_SLOTS; i++) {
        desk->receiving[i] = (mai_ticket){.kind = MAI_TICKET_RECEIVE, .number = i};
        desk->slots[i].sending = (mai_ticket){.kind = MAI_TICKET_SEND, .number = i};
    }
    return desk->buffers != NULL;
}

void counter_free(counter *desk)
{
    if (desk->buffers)
        mai_munmap(desk->buffers, MAI_MESSAGES_BYTES);
}

static int receive_into(counter *desk, const client *served, size_t buffer)
{
    return mai_channel_post(served->channel, &desk->receiving[buffer],
                            mai_incoming(desk->buffers, buffer), MAI_MAX_MESSAGE, NULL);
}

int counter_open(counter *desk, const client *served)
{
    int error = mai_channel_use_buffers(served->channel, desk->buffers, MAI_MESSAGES_BYTES);
    for (size_t i = 0; error == 0 && i < MAI_MESSAGE_SLOTS; i++) {
        desk->slots[i].waiting = NULL;
        desk->slots[i].unsent = desk->slots[i].in_use = false;
        error = receive_into(desk, served, i);
    }
    return error;
}

static const char *take_request(counter *desk, const mai_ticket *ticket, size_t bytes)
{
    mai_message request;
    const char *fault =
        mai_decode(mai_incoming(desk->buffers, ticket->number), bytes, desk->secret, &request);
    if (fault)
        return fault;
    struct reply_slot *slot = &desk->slots[request.head.slot];
    if (request.head.kind == MAI_REPLY || slot->waiting || slot->unsent ||
        (int32_t)(request.head.sequence - slot->sequence) < (slot->bytes == 0))
        return "it is out of turn";
    slot->request = request;
    slot->waiting = ticket;
    return NULL;
}

static int answer(counter *desk, client *served, struct reply_slot *slot)
{
    char *buffer = mai_outgoing(desk->buffers, slot->sending.number);
    if (slot->request.head.sequence != slot->sequence) {
        mai_header reply = client_answer(served, &slot->request, buffer + sizeof reply);
        slot->sequence = reply.sequence;
        slot->bytes = mai_seal_message(buffer, reply, desk->secret);
    }
    size_t came_by = slot->waiting->number;
    slot->waiting = NULL;
    slot->unsent = true;
    return receive_into(desk, served, came_by);
}

static int send_reply(counter *desk, const client *served, struct reply_slot *slot)
{
    int error =
        mai_channel_post(served->channel, &slot->sending,
                         mai_outgoing(desk->buffers, slot->sending.number), slot->bytes, NULL);
    slot->in_use = error == 0;
    slot->unsent = error != 0;
    return error == -EAGAIN ? 0 : error;
}

int counter_attend(counter *desk, client *served, const char **fault)
{
    mai_ticket *ticket;
    size_t bytes;
    int result = mai_channel_complete(served->channel, &ticket, &bytes);
    if (result == -EMSGSIZE)
        *fault = "it is too long";
    else if (result > 0 && ticket->kind == MAI_TICKET_SEND)
        desk->slots[ticket->number].in_use = false;
    else if (result > 0)
        *fault = take_request(desk, ticket, bytes);
    int error = *fault ? -EBADMSG : (result < 0 ? result : 0);
    for (struct reply_slot *slot = desk->slots;
         error == 0 && slot < desk->slots + MAI_MESSAGE_SLOTS; slot++) {
        if (slot->waiting && !slot->in_use)
            error = answer(desk, served, slot);
        if (error == 0 && slot->unsent)
            error = send_reply(desk, served, slot);
    }
    return error != 0 ? error : result;
}

bool counter_is_stalled(const counter *desk)
{
    bool any = false;
    for (size_t i = 0; i < MAI_MESSAGE_SLOTS; i++)
        any |= desk->slots[i].unsent;
    return any;
}
