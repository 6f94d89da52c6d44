/*
 * A session is this process's state with one server. It outlives its connections: when one drops,
 * the session makes another and repeats the tasks that were in flight. The session is lost once the
 * server has been silent for MAI_STORE_TIMEOUT. Only the fabric thread calls these functions.
 */
#ifndef MAI_STORE_FAR_SESSION_H
#define MAI_STORE_FAR_SESSION_H

#include "os/list.h"
#include "store/far/dial.h"
#include "store/paged_array.h"

#include <stdatomic.h>

#define MAI_MAX_RMA_SLOTS 16

typedef struct mai_task mai_task;

/*
 * A task is a request message or, if `memory` is set, a one-sided transfer (RMA) that begins at the
 * start of a place.
 */
struct mai_task {
    mai_link link;
    mai_message request;
    char *memory;
    size_t bytes;
    uint32_t place;
    bool write;
    /* Called when the task ends. `reply` is NULL after an RMA, and if the session is lost. */
    void (*finish)(mai_task *task, const mai_message *reply, int error);
};

typedef struct mai_session {
    /* Any thread may read these atomic fields. */
    atomic_bool opened, lost, offloads;
    _Atomic uint64_t capacity, free_bytes, lingering_bytes;
    _Atomic uint64_t round_trip_ns;
    _Atomic uint64_t sent_bytes, received_bytes;

    mai_dial dial;
    bool ready; /* it is connected, and its buffers are posted */
    uint64_t secret;
    char *buffers;
    mai_link requests, transfers; /* tasks that have not been started */
    struct mai_request_slot {
        mai_operation sending, receiving;
        mai_task *task;
        uint32_t sequence;
        bool unsent, in_use; /* `in_use` means that the provider still has the send buffer */
        uint64_t sent_at;
    } slots[MAI_MESSAGE_SLOTS];
    struct mai_rma_slot {
        mai_operation operation;
        mai_task *task;
    } rma_slots[MAI_MAX_RMA_SLOTS];
    mai_paged_array keys; /* the RMA key of each extent */
    uint32_t connection;  /* the number of the present connection, from 1 */
    mai_task ping, expose;
    bool pinging, exposing;
    bool pinged_alone; /* nothing else was in flight when the last ping was sent */
    /* These times are on a clock that does not advance while the process is stopped. */
    uint64_t now, heard_at, dialled_at, pinged_at;
} mai_session;

/* Initializes a session. It connects later, in mai_session_progress. Returns -errno. */
int mai_session_open(mai_session *session, const mai_address *address);

/* In the child of a fork, frees the memory of a session that was inherited. */
void mai_session_forget(mai_session *session);

void mai_session_post(mai_session *session, mai_task *task);

/*
 * Does whatever can be done without waiting, and returns whether there was anything. `elapsed` is
 * the time since the last call.
 */
bool mai_session_progress(mai_session *session, uint64_t elapsed);

void mai_session_watch(mai_session *session, mai_poll_set *poll_set);

/* Fails all the tasks of a session that is lost. */
void mai_session_abandon(mai_session *session);

#endif
