/* The counter: where one client's requests come in and its replies go out, each exactly once. */
#ifndef MAI_DRIVER_MEMD_COUNTER_H
#define MAI_DRIVER_MEMD_COUNTER_H

#include "driver/memd/client.h"

typedef struct counter {
    uint64_t secret;
    char *buffers;
    mai_ticket receiving[MAI_MESSAGE_SLOTS];
    struct reply_slot {
        mai_ticket sending;
        mai_message request;
        const mai_ticket *waiting; /* what the request came by, until it is answered */
        uint32_t sequence;         /* of the last reply, which is kept in case it gets lost */
        size_t bytes;
        bool unsent, in_use; /* by the provider */
    } slots[MAI_MESSAGE_SLOTS];
} counter;

/* The second works on all zeros too. */
bool counter_init(counter *desk, uint64_t secret);
void counter_free(counter *desk);

/* For each new connection. Returns -errno. */
int counter_open(counter *desk, const client *served);

/*
 * Returns 1 if it has done something, 0 if not, or -errno if the connection must end. If that is
 * for a message that is refused, `fault` says why.
 */
int counter_attend(counter *desk, client *served, const char **fault);

/* Whether the provider has asked for another try, without saying when. */
bool counter_is_stalled(const counter *desk);

#endif
