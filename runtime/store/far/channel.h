/*
 * A channel wraps one libfabric endpoint with its domain and queues. Each channel has a domain of
 * its own, so a memory key is only valid for that channel's peer.
 *
 * A connection is always made over the tcp provider, because other fabrics have no addresses that a
 * user could type. That connection also carries the data, unless the server names another provider.
 * The data then goes over a second, connectionless channel, which is the only kind that verbs, EFA
 * and Slingshot all support.
 *
 * Only one thread may use a channel. Functions that return int return 0 or -errno.
 */
#ifndef MAI_STORE_FAR_CHANNEL_H
#define MAI_STORE_FAR_CHANNEL_H

#include "os/address.h"

#include <poll.h>
#include <rdma/fabric.h>

#define MAI_NAME_BYTES 96
#define MAI_GREETING_ROOM 256

typedef struct mai_channel {
    struct fi_info *info;
    struct fid_fabric *fabric;
    struct fid_eq *events;
    struct fid_pep *listener;
    struct fid_domain *domain;
    struct fid_cq *completions;
    struct fid_av *addresses;
    struct fid_ep *endpoint;
    struct fid_mr *buffers;
    fi_addr_t peer;
    int event_fd, completion_fd; /* -1 if the queue cannot be waited on, and must be polled */
    bool borrows_fabric;
} mai_channel;

/* Loads libfabric, or ends the process. */
void mai_fabric_load(void);
const char *mai_fabric_error(int error);

/*
 * The next four functions open a channel, which must start as all zeros. The caller must close it
 * even if they fail. The first one listens, and replaces a port of 0 in `address` with the real
 * port.
 */
int mai_channel_listen(mai_channel *channel, mai_address *address);
int mai_channel_dial(mai_channel *channel, const mai_address *address, const void *greeting,
                     size_t bytes);
/* Accepts a connection request, and takes ownership of `request`. */
int mai_channel_accept(mai_channel *channel, const mai_channel *listener, struct fi_info *request,
                       const void *greeting, size_t bytes);
/* Opens a connectionless channel that can reach `host`, and writes its address to `name`. */
int mai_channel_open(mai_channel *channel, const char *provider, const char *host, char *name);

void mai_channel_close(mai_channel *channel);

/* Gives a connectionless channel its peer. */
int mai_channel_set_peer(mai_channel *channel, const char *name);

/* Refuses a connection request, and frees `request`. The greeting may be empty. */
void mai_channel_refuse(const mai_channel *listener, struct fi_info *request, const void *greeting,
                        size_t bytes);

/* Writes the numeric address that a connection request has come from. */
void mai_request_host(const struct fi_info *request, char *host, size_t capacity);

typedef struct mai_channel_event {
    enum {
        MAI_EVENT_NONE,
        MAI_EVENT_REQUESTED,
        MAI_EVENT_CONNECTED,
        MAI_EVENT_ENDED, /* the connection has ended or was refused */
    } kind;
    int error;
    struct fi_info *request;
    size_t bytes;
    char greeting[MAI_GREETING_ROOM];
} mai_channel_event;

bool mai_channel_next_event(mai_channel *channel, mai_channel_event *event);

/*
 * Registers the channel's buffers. All messages must lie in this memory. On a connectionless
 * channel, so must the local side of one-sided transfers.
 */
int mai_channel_use_buffers(mai_channel *channel, void *memory, size_t bytes);

/* Memory that the peer may read and write. */
typedef struct mai_registration {
    struct fid_mr *region;
    uint64_t key, address;
} mai_registration;

/* Registers memory for the peer to access. `key` is used unless the provider chooses its own. */
int mai_channel_expose(mai_channel *channel, void *memory, size_t bytes, uint64_t key,
                       mai_registration *registration);
void mai_registration_close(mai_registration *registration);

/* Identifies an operation, and must stay valid until the operation completes. */
typedef struct mai_operation {
    struct fi_context2 context;
    enum {
        MAI_OPERATION_RECEIVE,
        MAI_OPERATION_SEND,
        MAI_OPERATION_READ,
        MAI_OPERATION_WRITE, /* complete once the data is in the peer's memory */
    } kind;
    unsigned number;
} mai_operation;

/*
 * Starts an operation. Only reads and writes use `remote`. Returns -EAGAIN if the caller should try
 * again later.
 */
int mai_channel_post(mai_channel *channel, mai_operation *operation, void *memory, size_t bytes,
                     const mai_registration *remote);

/* Makes progress. Returns 1 with a completed operation, 0 if there is none, or -errno. */
int mai_channel_complete(mai_channel *channel, mai_operation **operation, size_t *bytes);

/* The descriptors that a thread is about to sleep on, and the longest that it may sleep. */
typedef struct mai_poll_set {
    struct pollfd *fds; /* must have room for two descriptors from each channel */
    size_t count;
    uint64_t most_ns;
} mai_poll_set;

void mai_channel_watch(mai_channel *channel, mai_poll_set *poll_set);
void mai_poll_set_wait(const mai_poll_set *poll_set);

#endif
