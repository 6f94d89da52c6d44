/*
 * The fabric thread is the one thread that calls libfabric, for all the sessions. Any other thread
 * may hand it work. It never takes the cache lock.
 */
#ifndef MAI_STORE_FAR_FABRIC_THREAD_H
#define MAI_STORE_FAR_FABRIC_THREAD_H

#include "os/settings.h"
#include "store/far/session.h"
#include "store/store.h"

/* There is one session for each server in MAI_STORE. */
extern mai_session *mai_sessions;

/*
 * Starts the thread, opens new sessions, and waits until each is connected or lost. The child of a
 * fork calls this again. When a session is lost, `on_loss` is called on the fabric thread before
 * that session's tasks fail. Returns -errno.
 */
int mai_fabric_thread_start(void (*on_loss)(size_t server));

/* Returns whether this process started the thread, and did not just inherit its state. */
bool mai_fabric_thread_is_ours(void);

/* A remote procedure call: a request whose reply the calling thread waits for. */
typedef struct mai_rpc {
    mai_task task;
    size_t server;
    mai_header reply;
    char *reply_payload; /* gets up to `capacity` bytes of the reply's payload */
    size_t capacity;
    int error;
    _Atomic uint32_t pending;
} mai_rpc;

/*
 * Sends a request and waits for the reply. The caller sets `task.request` and `server`, and sets
 * `reply_payload` and `capacity` if it wants the payload. Returns -errno.
 */
int mai_rpc_call(mai_rpc *rpc);

/* Like mai_rpc_call, for a request that has no payload and whose only result is its error. */
int mai_rpc_send_header(size_t server, mai_header request);

/*
 * Starts a transfer. When it finishes, its `countdown` is decremented. If it has no countdown,
 * mai_fabric_thread_reap returns it.
 */
void mai_fabric_thread_submit(mai_transfer *transfer);
mai_transfer *mai_fabric_thread_reap(void);

/* Sleeps until a countdown reaches 0. */
void mai_await_countdown(_Atomic uint32_t *countdown);

/* Tells the servers that the process is ending, and waits only briefly for their replies. */
void mai_fabric_thread_leave(void);

#endif
