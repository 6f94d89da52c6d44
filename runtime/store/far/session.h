/*
 * A session is this process's standing with one server. It outlasts connections: when one drops it
 * makes another, and repeats what was under way. It is lost once the server has been silent for
 * MAI_STORE_TIMEOUT. Only the courier calls these.
 */
#ifndef MAI_STORE_FAR_SESSION_H
#define MAI_STORE_FAR_SESSION_H

#include "os/list.h"
#include "store/far/dial.h"
#include "store/paged_array.h"

#include <stdatomic.h>

#define MAI_MAX_RMA_SLOTS 16

typedef struct mai_task mai_task;

/* A request, or if `memory` is set, a one-sided transfer from the start of a place. */
struct mai_task {
    mai_link link;
    mai_message request;
    char *memory;
    size_t bytes;
    uint32_t place;
    bool write;
    /* `reply` is NULL after a one-sided transfer, and where the session is lost. */
    void (*finish)(mai_task *task, const mai_message *reply, int error);
};

typedef struct mai_session {
    /* Anyone may read these. */
    atomic_bool opened, lost, offloads;
    _Atomic uint64_t capacity, free_bytes, lingering_bytes;
    _Atomic uint64_t round_trip_ns;
    _Atomic uint64_t sent_bytes, received_bytes;

    mai_dial dial;
    bool ready; /* it is connected, and its buffers are posted */
    uint64_t secret;
    char *buffers;
    mai_link requests, transfers; /* that have not been started */
    struct mai_request_slot {
        mai_operation sending, receiving;
        mai_task *task;
        uint32_t sequence;
        bool unsent, in_use; /* by the provider */
        uint64_t sent_at;
    } slots[MAI_MESSAGE_SLOTS];
    struct mai_rma_slot {
        mai_operation operation;
        mai_task *task;
    } rma_slots[MAI_MAX_RMA_SLOTS];
    mai_paged_array keys; /* for each extent */
    uint32_t connection;  /* counts them */
    mai_task ping, expose;
    bool pinging, exposing;
    bool pinged_alone; /* with nothing else under way */
    /* On a clock that stops while the process does. */
    uint64_t now, heard_at, dialled_at, pinged_at;
} mai_session;

/* Returns -errno. */
int mai_session_open(mai_session *session, const mai_address *address);

/* In the child of a fork: frees the memory of the parent's. */
void mai_session_forget(mai_session *session);

void mai_session_post(mai_session *session, mai_task *task);

/* Does what can be done without waiting, `elapsed` after the last call. Returns whether any was. */
bool mai_session_progress(mai_session *session, uint64_t elapsed);

void mai_session_watch(mai_session *session, mai_poll_set *poll_set);

/* Ends all the tasks of a session that is lost. */
void mai_session_abandon(mai_session *session);

#endif
