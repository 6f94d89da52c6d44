/*
 * The courier: the one thread that calls libfabric, for all the sessions. Any other thread may hand
 * it work. It never takes the cache lock.
 */
#ifndef MAI_STORE_FAR_FABRIC_THREAD_H
#define MAI_STORE_FAR_FABRIC_THREAD_H

#include "os/settings.h"
#include "store/far/session.h"
#include "store/store.h"

/* One for each server of MAI_STORE. */
extern mai_session *mai_sessions;

/*
 * Opens new sessions, also in the child of a fork, and waits until each is connected or lost.
 * `on_loss` is called on the courier's thread, before that session's tasks fail. Returns -errno.
 */
int mai_fabric_thread_start(void (*on_loss)(size_t server));

/* Whether it was this process that started it. */
bool mai_fabric_thread_is_ours(void);

/* A request that a thread waits for. */
typedef struct mai_rpc {
    mai_task task;
    size_t server;
    mai_header reply;
    char *reply_payload; /* gets up to `capacity` bytes of the reply's payload */
    size_t capacity;
    int error;
    _Atomic uint32_t pending;
} mai_rpc;

/* Takes the request, the server and any `text` as given. Returns -errno. */
int mai_rpc_call(mai_rpc *rpc);

/* The same, for a request without a payload or an answer. */
int mai_rpc_send_header(size_t server, mai_header request);

/* Once it is over, its `countdown` falls by one. If it has none, it is for mai_courier_reap. */
void mai_fabric_thread_submit(mai_transfer *transfer);
mai_transfer *mai_fabric_thread_reap(void);

/* Sleeps until a countdown is at 0. */
void mai_await_countdown(_Atomic uint32_t *countdown);

/* Tells the servers that the process is ending, and waits for that only a moment. */
void mai_fabric_thread_leave(void);

#endif
