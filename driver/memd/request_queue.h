/* The counter: where one client's requests come in and its replies go out, each exactly once. */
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
        const mai_operation *waiting; /* what the request came by, until it is answered */
        uint32_t sequence;            /* of the last reply, which is kept in case it gets lost */
        size_t bytes;
        bool unsent, in_use; /* by the provider */
    } slots[MAI_MESSAGE_SLOTS];
} request_queue;

/* The second works on all zeros too. */
bool request_queue_init(request_queue *queue, uint64_t secret);
void request_queue_free(request_queue *queue);

/* For each new connection. Returns -errno. */
int request_queue_open(request_queue *queue, const client *served);

/*
 * Returns 1 if it has done something, 0 if not, or -errno if the connection must end. If that is
 * for a message that is refused, `fault` says why.
 */
int request_queue_progress(request_queue *queue, client *served, const char **fault);

/* Whether the provider has asked for another try, without saying when. */
bool request_queue_is_stalled(const request_queue *queue);

#endif
