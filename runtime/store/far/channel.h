/*
 * A channel is one libfabric endpoint with all that belongs to it. Each has a domain of its own, so
 * a key opens no memory but that of its own peer.
 *
 * A connection is always made over the tcp provider, since other fabrics have no addresses that a
 * user could write. It carries the data too, unless the server names another provider. The data
 * then takes a second, connectionless channel: the one kind that verbs, EFA and Slingshot all have.
 *
 * One thread uses a channel. Functions that return int return -errno.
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
    int event_fd, completion_fd; /* -1 where it must be polled */
    bool borrows_fabric;
} mai_channel;

/* Loads libfabric, or ends the process. */
void mai_fabric_load(void);
const char *mai_fabric_error(int error);

/* These open a channel that is all zeros. It must be closed even if they fail. */
int mai_channel_listen(mai_channel *channel, mai_address *address); /* and fills in port 0 */
int mai_channel_dial(mai_channel *channel, const mai_address *address, const void *greeting,
                     size_t bytes);
/* It takes over the request. */
int mai_channel_accept(mai_channel *channel, const mai_channel *listener, struct fi_info *request,
                       const void *greeting, size_t bytes);
/* A connectionless one, on the way to `host`. It writes its own address to `name`. */
int mai_channel_open(mai_channel *channel, const char *provider, const char *host, char *name);

void mai_channel_close(mai_channel *channel);

/* Gives a connectionless channel its peer. */
int mai_channel_set_peer(mai_channel *channel, const char *name);

/* These free the request. The greeting may be empty. */
void mai_channel_refuse(const mai_channel *listener, struct fi_info *request, const void *greeting,
                        size_t bytes);

/* The numeric address that a request has come from. */
void mai_request_host(const struct fi_info *request, char *host, size_t capacity);

typedef struct mai_channel_event {
    enum {
        MAI_EVENT_NONE,
        MAI_EVENT_REQUESTED,
        MAI_EVENT_CONNECTED,
        MAI_EVENT_ENDED, /* or refused */
    } kind;
    int error;
    struct fi_info *request;
    size_t bytes;
    char greeting[MAI_GREETING_ROOM];
} mai_channel_event;

bool mai_channel_next_event(mai_channel *channel, mai_channel_event *event);

/* Messages, and on a connectionless channel one-sided transfers too, must lie in this memory. */
int mai_channel_use_buffers(mai_channel *channel, void *memory, size_t bytes);

/* Memory that the peer may read and write. */
typedef struct mai_registration {
    struct fid_mr *region;
    uint64_t key, address;
} mai_registration;

/* `key` is used unless the provider chooses its own. */
int mai_channel_expose(mai_channel *channel, void *memory, size_t bytes, uint64_t key,
                       mai_registration *registration);
void mai_registration_close(mai_registration *registration);

/* Stands for an operation until it is complete. */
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

/* `remote` is for reads and writes. Returns -EAGAIN if it is to be tried again later. */
int mai_channel_post(mai_channel *channel, mai_operation *operation, void *memory, size_t bytes,
                     const mai_registration *remote);

/* Makes progress. Returns 1 with a completed operation, 0 if there is none, or -errno. */
int mai_channel_complete(mai_channel *channel, mai_operation **operation, size_t *bytes);

/* What a thread is about to sleep on. */
typedef struct mai_poll_set {
    struct pollfd *fds; /* with room for two from each channel */
    size_t count;
    uint64_t most_ns;
} mai_poll_set;

void mai_channel_watch(mai_channel *channel, mai_poll_set *poll_set);
void mai_poll_set_wait(const mai_poll_set *poll_set);

#endif
