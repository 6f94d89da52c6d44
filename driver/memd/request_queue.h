/*
 * Receives one client's requests and sends the replies. Each request is carried out exactly once:
 * if it arrives again after a reconnection, the stored reply is sent again.
 */
#ifndef MAI_DRIVER_MEMD_REQUEST_QUEUE_H
#define MAI_DRIVER_MEMD_REQUEST_QUEUE_H

#include "driver/memd/client.h"

typedef struct request_queue {
    uint64_t secret;
    char *buffers;
    mai_operation receiving[MAI_MESSAGE_SLOTS];
    struct reply_slot {
        mai_operation sending;
        mai_message request;
        /* The receive operation that brought the request, until it is answered. */
        const mai_operation *waiting;
        /* The sequence number of the last reply, which is kept in case it gets lost. */
        uint32_t sequence;
        size_t bytes;
        bool unsent, in_use; /* `in_use` means that the provider still has the send buffer */
    } slots[MAI_MESSAGE_SLOTS];
} request_queue;

/* A queue that is all zeros may be freed without having been initialized. */
bool request_queue_init(request_queue *queue, uint64_t secret);
void request_queue_free(request_queue *queue);

/* Posts the receive buffers. Call this for each new connection. Returns -errno. */
int request_queue_open(request_queue *queue, const client *served);

/*
 * Returns 1 if it has done something, 0 if not, or -errno if the connection must end. If the cause
 * is a message that was refused, `*problem` says why.
 */
int request_queue_progress(request_queue *queue, client *served, const char **problem);

/* Returns whether a send must be retried. The provider does not signal when to do that. */
bool request_queue_is_stalled(const request_queue *queue);

#endif
