#include "driver/memd/request_queue.h"

#include "os/raw.h"
#include "os/sys.h"

#include <errno.h>

bool request_queue_init(request_queue *queue, uint64_t secret)
{
    queue->secret = secret;
    queue->buffers = mai_map_pages(MAI_MESSAGES_BYTES);
    for (unsigned i = 0; i < MAI_MESSAGE_SLOTS; i++) {
        queue->receiving[i] = (mai_operation){.kind = MAI_OPERATION_RECEIVE, .number = i};
        queue->slots[i].sending = (mai_operation){.kind = MAI_OPERATION_SEND, .number = i};
    }
    return queue->buffers != NULL;
}

void request_queue_free(request_queue *queue)
{
    if (queue->buffers)
        mai_munmap(queue->buffers, MAI_MESSAGES_BYTES);
}

static int receive_into(request_queue *queue, const client *served, size_t buffer)
{
    return mai_channel_post(served->channel, &queue->receiving[buffer],
                            mai_incoming(queue->buffers, buffer), MAI_MAX_MESSAGE, NULL);
}

int request_queue_open(request_queue *queue, const client *served)
{
    int error = mai_channel_use_buffers(served->channel, queue->buffers, MAI_MESSAGES_BYTES);
    for (size_t i = 0; error == 0 && i < MAI_MESSAGE_SLOTS; i++) {
        queue->slots[i].waiting = NULL;
        queue->slots[i].unsent = queue->slots[i].in_use = false;
        error = receive_into(queue, served, i);
    }
    return error;
}

static const char *take_request(request_queue *queue, const mai_operation *operation, size_t bytes)
{
    mai_message request;
    const char *problem =
        mai_decode(mai_incoming(queue->buffers, operation->number), bytes, queue->secret, &request);
    if (problem)
        return problem;
    struct reply_slot *slot = &queue->slots[request.head.slot];
    if (request.head.kind == MAI_REPLY || slot->waiting || slot->unsent ||
        (int32_t)(request.head.sequence - slot->sequence) < (slot->bytes == 0))
        return "it is out of turn";
    slot->request = request;
    slot->waiting = operation;
    return NULL;
}

static int answer(request_queue *queue, client *served, struct reply_slot *slot)
{
    char *buffer = mai_outgoing(queue->buffers, slot->sending.number);
    if (slot->request.head.sequence != slot->sequence) {
        mai_header reply = client_answer(served, &slot->request, buffer + sizeof reply);
        slot->sequence = reply.sequence;
        slot->bytes = mai_encode(buffer, reply, queue->secret);
    }
    size_t buffer_number = slot->waiting->number;
    slot->waiting = NULL;
    slot->unsent = true;
    return receive_into(queue, served, buffer_number);
}

static int send_reply(request_queue *queue, const client *served, struct reply_slot *slot)
{
    int error =
        mai_channel_post(served->channel, &slot->sending,
                         mai_outgoing(queue->buffers, slot->sending.number), slot->bytes, NULL);
    slot->in_use = error == 0;
    slot->unsent = error != 0;
    return error == -EAGAIN ? 0 : error;
}

int request_queue_progress(request_queue *queue, client *served, const char **problem)
{
    mai_operation *operation;
    size_t bytes;
    int result = mai_channel_complete(served->channel, &operation, &bytes);
    if (result == -EMSGSIZE)
        *problem = "it is too long";
    else if (result > 0 && operation->kind == MAI_OPERATION_SEND)
        queue->slots[operation->number].in_use = false;
    else if (result > 0)
        *problem = take_request(queue, operation, bytes);
    int error = *problem ? -EBADMSG : (result < 0 ? result : 0);
    for (struct reply_slot *slot = queue->slots;
         error == 0 && slot < queue->slots + MAI_MESSAGE_SLOTS; slot++) {
        if (slot->waiting && !slot->in_use)
            error = answer(queue, served, slot);
        if (error == 0 && slot->unsent)
            error = send_reply(queue, served, slot);
    }
    return error != 0 ? error : result;
}

bool request_queue_is_stalled(const request_queue *queue)
{
    bool any = false;
    for (size_t i = 0; i < MAI_MESSAGE_SLOTS; i++)
        any |= queue->slots[i].unsent;
    return any;
}
