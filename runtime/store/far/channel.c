#include "store/far/channel.h"

#include "os/library.h"

#include <errno.h>
#include <netdb.h>
#include <rdma/fi_cm.h>
#include <rdma/fi_domain.h>
#include <rdma/fi_endpoint.h>
#include <rdma/fi_errno.h>
#include <rdma/fi_rma.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#define API FI_VERSION(1, 9)
#define QUEUE_DEPTH 128
#define POLL_TIME (20 * MAI_MICROSECOND)

static struct {
    MAI_IMPORTED(fi_getinfo);
    MAI_IMPORTED(fi_dupinfo);
    MAI_IMPORTED(fi_freeinfo);
    MAI_IMPORTED(fi_fabric);
    MAI_IMPORTED(fi_strerror);
} ofi;

static int find(mai_channel *channel, const char *provider, enum fi_ep_type type, const char *host,
                const char *port, uint64_t flags)
{
    struct fi_info *hints = ofi.fi_dupinfo(NULL);
    if (!hints)
        return -ENOMEM;
    hints->caps = FI_MSG | FI_RMA;
    hints->mode = FI_CONTEXT | FI_CONTEXT2;
    hints->ep_attr->type = type;
    hints->domain_attr->mr_mode =
        FI_MR_LOCAL | FI_MR_VIRT_ADDR | FI_MR_ALLOCATED | FI_MR_PROV_KEY | FI_MR_ENDPOINT;
    hints->tx_attr->size = hints->rx_attr->size = QUEUE_DEPTH;
    hints->fabric_attr->prov_name = (char *)provider;
    struct fi_info *found = NULL;
    int error = ofi.fi_getinfo(API, host, port, flags, hints, &found);
    hints->fabric_attr->prov_name = NULL;
    ofi.fi_freeinfo(hints);
    if (error == 0) {
        ofi.fi_freeinfo(channel->info);
        channel->info = found;
    }
    return error;
}

void mai_fabric_load(void)
{
    /*
     * A library that one of the providers needs installs handlers for these signals when it is
     * loaded, so the program's handlers are saved and restored.
     */
    static const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGABRT, SIGINT, SIGTERM};
    struct sigaction actions[MAI_COUNT(signals)];
    for (size_t i = 0; i < MAI_COUNT(signals); i++)
        sigaction(signals[i], NULL, &actions[i]);
    void *library = mai_library_load("libfabric.so.1", "far memory");
    MAI_IMPORT(ofi, library, fi_getinfo);
    MAI_IMPORT(ofi, library, fi_dupinfo);
    MAI_IMPORT(ofi, library, fi_freeinfo);
    MAI_IMPORT(ofi, library, fi_fabric);
    MAI_IMPORT(ofi, library, fi_strerror);
    /*
     * The first search loads the providers. Do it now, so that it does not happen on a thread that
     * other threads are waiting for.
     */
    mai_channel temporary = {0};
    find(&temporary, "tcp", FI_EP_MSG, NULL, NULL, 0);
    mai_channel_close(&temporary);
    for (size_t i = 0; i < MAI_COUNT(signals); i++)
        sigaction(signals[i], &actions[i], NULL);
}

const char *mai_fabric_error(int error)
{
    return error == -FI_ENODATA ? "libfabric finds no such host or provider; see fi_info and "
                                  "FI_PROVIDER"
                                : ofi.fi_strerror(-error);
}

static int open_fabric(mai_channel *channel)
{
    return ofi.fi_fabric(channel->info->fabric_attr, &channel->fabric, NULL);
}

static int open_events(mai_channel *channel)
{
    struct fi_eq_attr attributes = {.wait_obj = FI_WAIT_FD};
    int error = fi_eq_open(channel->fabric, &attributes, &channel->events, NULL);
    return error == 0 ? fi_control(&channel->events->fid, FI_GETWAIT, &channel->event_fd) : error;
}

static int open_tcp(mai_channel *channel, const mai_address *address, uint64_t flags)
{
    char port[sizeof "65535"];
    snprintf(port, sizeof port, "%u", address->port);
    int error = find(channel, "tcp", FI_EP_MSG, address->host, port, flags);
    error = error == 0 ? open_fabric(channel) : error;
    return error == 0 ? open_events(channel) : error;
}

static int open_completions(mai_channel *channel)
{
    struct fi_cq_attr attributes = {
        .size = 2 * QUEUE_DEPTH, .format = FI_CQ_FORMAT_MSG, .wait_obj = FI_WAIT_FD};
    channel->completion_fd = -1;
    if (fi_cq_open(channel->domain, &attributes, &channel->completions, NULL) == 0) {
        if (fi_control(&channel->completions->fid, FI_GETWAIT, &channel->completion_fd) != 0)
            channel->completion_fd = -1;
        return 0;
    }
    attributes.wait_obj = FI_WAIT_NONE;
    return fi_cq_open(channel->domain, &attributes, &channel->completions, NULL);
}

static int open_endpoint(mai_channel *channel)
{
    struct fi_av_attr table = {.type = FI_AV_TABLE, .count = 1};
    int error = fi_domain(channel->fabric, channel->info, &channel->domain, NULL);
    if (error == 0 && !channel->events)
        error = fi_av_open(channel->domain, &table, &channel->addresses, NULL);
    if (error == 0)
        error = open_completions(channel);
    if (error == 0)
        error = fi_endpoint(channel->domain, channel->info, &channel->endpoint, NULL);
    if (error == 0)
        error = fi_ep_bind(channel->endpoint,
                           channel->events ? &channel->events->fid : &channel->addresses->fid, 0);
    if (error == 0)
        error = fi_ep_bind(channel->endpoint, &channel->completions->fid, FI_TRANSMIT | FI_RECV);
    return error == 0 ? fi_enable(channel->endpoint) : error;
}

int mai_channel_listen(mai_channel *channel, mai_address *address)
{
    int error = open_tcp(channel, address, FI_SOURCE);
    if (error == 0)
        error = fi_passive_ep(channel->fabric, channel->info, &channel->listener, NULL);
    if (error == 0)
        error = fi_pep_bind(channel->listener, &channel->events->fid, 0);
    if (error == 0)
        error = fi_listen(channel->listener);
    struct sockaddr_in6 bound = {0}; /* the port is at the same offset in both families */
    size_t bytes = sizeof bound;
    if (error == 0)
        error = fi_getname(&channel->listener->fid, &bound, &bytes);
    if (error == 0) {
        address->port = ntohs(bound.sin6_port);
        sprintf(strrchr(address->text, ':'), ":%u", address->port);
    }
    return error;
}

int mai_channel_dial(mai_channel *channel, const mai_address *address, const void *greeting,
                     size_t bytes)
{
    int error = open_tcp(channel, address, 0);
    error = error == 0 ? open_endpoint(channel) : error;
    return error == 0 ? fi_connect(channel->endpoint, channel->info->dest_addr, greeting, bytes)
                      : error;
}

int mai_channel_accept(mai_channel *channel, const mai_channel *listener, struct fi_info *request,
                       const void *greeting, size_t bytes)
{
    *channel = (mai_channel){.info = request, .fabric = listener->fabric, .borrows_fabric = true};
    int error = open_events(channel);
    error = error == 0 ? open_endpoint(channel) : error;
    if (error != 0 && !channel->endpoint)
        fi_reject(listener->listener, request->handle, NULL, 0);
    return error == 0 ? fi_accept(channel->endpoint, greeting, bytes) : error;
}

void mai_channel_refuse(const mai_channel *listener, struct fi_info *request, const void *greeting,
                        size_t bytes)
{
    fi_reject(listener->listener, request->handle, greeting, bytes);
    ofi.fi_freeinfo(request);
}

void mai_request_host(const struct fi_info *request, char *host, size_t capacity)
{
    if (!request->dest_addr || getnameinfo(request->dest_addr, (socklen_t)request->dest_addrlen,
                                           host, (socklen_t)capacity, NULL, 0, NI_NUMERICHOST) != 0)
        snprintf(host, capacity, "unknown");
}

int mai_channel_open(mai_channel *channel, const char *provider, const char *host, char *name)
{
    int error = find(channel, provider, FI_EP_RDM, NULL, NULL, 0);
    uint32_t format = error == 0 ? channel->info->addr_format : FI_FORMAT_UNSPEC;
    /* If the fabric uses IP addresses, the route to the host selects the interface. */
    if (format == FI_SOCKADDR || format == FI_SOCKADDR_IN || format == FI_SOCKADDR_IN6)
        find(channel, provider, FI_EP_RDM, host, NULL, 0);
    error = error == 0 ? open_fabric(channel) : error;
    error = error == 0 ? open_endpoint(channel) : error;
    size_t bytes = MAI_NAME_BYTES - 1;
    memset(name, 0, MAI_NAME_BYTES);
    return error == 0 ? fi_getname(&channel->endpoint->fid, name, &bytes) : error;
}

int mai_channel_set_peer(mai_channel *channel, const char *name)
{
    char ended[MAI_NAME_BYTES + 1] = "";
    memcpy(ended, name, MAI_NAME_BYTES);
    return fi_av_insert(channel->addresses, ended, 1, &channel->peer, 0, NULL) == 1
               ? 0
               : -EADDRNOTAVAIL;
}

#define CLOSE(object) ((object) ? (void)fi_close(&(object)->fid) : (void)0)

void mai_channel_close(mai_channel *channel)
{
    /*
     * Memory that is bound to an endpoint must be closed before the endpoint. Other memory must be
     * closed after it, because the endpoint may still be using it.
     */
    bool bound = channel->buffers && channel->info->domain_attr->mr_mode & FI_MR_ENDPOINT;
    if (bound)
        CLOSE(channel->buffers);
    CLOSE(channel->endpoint);
    if (!bound)
        CLOSE(channel->buffers);
    CLOSE(channel->addresses);
    CLOSE(channel->completions);
    CLOSE(channel->listener);
    CLOSE(channel->domain);
    CLOSE(channel->events);
    if (!channel->borrows_fabric)
        CLOSE(channel->fabric);
    if (channel->info)
        ofi.fi_freeinfo(channel->info);
    *channel = (mai_channel){0};
}

static void read_failure(mai_channel *channel, mai_channel_event *event)
{
    struct fi_eq_err_entry failure = {.err_data = event->greeting,
                                      .err_data_size = sizeof event->greeting};
    bool read = fi_eq_readerr(channel->events, &failure, 0) > 0;
    event->error = read && failure.err != 0 ? -(int)mai_abs(failure.err) : -EIO;
    event->bytes = read ? mai_min(failure.err_data_size, sizeof event->greeting) : 0;
}

bool mai_channel_next_event(mai_channel *channel, mai_channel_event *event)
{
    _Alignas(struct fi_eq_cm_entry) char buffer[sizeof(struct fi_eq_cm_entry) + MAI_GREETING_ROOM];
    const struct fi_eq_cm_entry *entry = (const struct fi_eq_cm_entry *)buffer;
    uint32_t kind = FI_SHUTDOWN;
    ssize_t bytes =
        channel->events ? fi_eq_read(channel->events, &kind, buffer, sizeof buffer, 0) : -FI_EAGAIN;
    if (bytes == -FI_EAGAIN)
        return false;
    *event = (mai_channel_event){.kind = MAI_EVENT_ENDED, .error = -ECONNRESET};
    if (bytes == -FI_EAVAIL)
        read_failure(channel, event);
    if (bytes < (ssize_t)sizeof *entry || (kind != FI_CONNREQ && kind != FI_CONNECTED))
        return true;
    event->kind = kind == FI_CONNREQ ? MAI_EVENT_REQUESTED : MAI_EVENT_CONNECTED;
    event->request = entry->info;
    event->bytes = (size_t)bytes - sizeof *entry;
    memcpy(event->greeting, entry->data, event->bytes);
    return true;
}

static int register_memory(mai_channel *channel, void *memory, size_t bytes, uint64_t access,
                           uint64_t key, struct fid_mr **region)
{
    const struct fi_domain_attr *domain = channel->info->domain_attr;
    if (domain->mr_key_size > 0 && domain->mr_key_size < sizeof key)
        key &= ((uint64_t)1 << 8 * domain->mr_key_size) - 1;
    int error = fi_mr_reg(channel->domain, memory, bytes, access, 0, key, 0, region, NULL);
    if (error != 0 || !(domain->mr_mode & FI_MR_ENDPOINT))
        return error;
    error = fi_mr_bind(*region, &channel->endpoint->fid, 0);
    return error == 0 ? fi_mr_enable(*region) : error;
}

int mai_channel_use_buffers(mai_channel *channel, void *memory, size_t bytes)
{
    return register_memory(channel, memory, bytes, FI_SEND | FI_RECV | FI_READ | FI_WRITE, 0,
                           &channel->buffers);
}

int mai_channel_expose(mai_channel *channel, void *memory, size_t bytes, uint64_t key,
                       mai_registration *registration)
{
    int error = register_memory(channel, memory, bytes, FI_REMOTE_READ | FI_REMOTE_WRITE, key,
                                &registration->region);
    if (error != 0) {
        mai_registration_close(registration);
        return error;
    }
    registration->key = fi_mr_key(registration->region);
    registration->address =
        channel->info->domain_attr->mr_mode & FI_MR_VIRT_ADDR ? (uintptr_t)memory : 0;
    return 0;
}

void mai_registration_close(mai_registration *registration)
{
    CLOSE(registration->region);
    *registration = (mai_registration){0};
}

int mai_channel_post(mai_channel *channel, mai_operation *operation, void *memory, size_t bytes,
                     const mai_registration *remote)
{
    void *description = fi_mr_desc(channel->buffers);
    if (operation->kind == MAI_OPERATION_RECEIVE)
        return (int)fi_recv(channel->endpoint, memory, bytes, description, FI_ADDR_UNSPEC,
                            operation);
    if (operation->kind == MAI_OPERATION_SEND)
        return (int)fi_send(channel->endpoint, memory, bytes, description, channel->peer,
                            operation);
    struct iovec here = {memory, bytes};
    struct fi_rma_iov there = {remote->address, bytes, remote->key};
    description = channel->events ? NULL : description;
    struct fi_msg_rma transfer = {&here, &description, 1, channel->peer, &there, 1, operation, 0};
    if (operation->kind == MAI_OPERATION_READ)
        return (int)fi_readmsg(channel->endpoint, &transfer, FI_COMPLETION);
    return (int)fi_writemsg(channel->endpoint, &transfer, FI_COMPLETION | FI_DELIVERY_COMPLETE);
}

int mai_channel_complete(mai_channel *channel, mai_operation **operation, size_t *bytes)
{
    struct fi_cq_msg_entry entry;
    ssize_t count = fi_cq_read(channel->completions, &entry, 1);
    if (count == -FI_EAVAIL) {
        struct fi_cq_err_entry failure = {0};
        fi_cq_readerr(channel->completions, &failure, 0);
        if (failure.err == FI_ETRUNC)
            return -EMSGSIZE;
        return failure.err == 0 || failure.err == FI_ECANCELED ? -ECONNRESET
                                                               : -(int)mai_abs(failure.err);
    }
    if (count <= 0)
        return count == -FI_EAGAIN ? 0 : (int)count;
    *operation = entry.op_context;
    *bytes = entry.len;
    return 1;
}

static void watch(mai_channel *channel, struct fid *queue, int fd, mai_poll_set *poll_set)
{
    int answer = fd < 0 ? -FI_ENOSYS : fi_trywait(channel->fabric, &queue, 1);
    if (answer == 0)
        poll_set->fds[poll_set->count++] = (struct pollfd){.fd = fd, .events = POLLIN};
    else
        poll_set->most_ns = mai_min(poll_set->most_ns, answer == -FI_EAGAIN ? 0 : POLL_TIME);
}

void mai_channel_watch(mai_channel *channel, mai_poll_set *poll_set)
{
    if (channel->events)
        watch(channel, &channel->events->fid, channel->event_fd, poll_set);
    if (channel->buffers)
        watch(channel, &channel->completions->fid, channel->completion_fd, poll_set);
}

void mai_poll_set_wait(const mai_poll_set *poll_set)
{
    struct timespec timeout = {(time_t)(poll_set->most_ns / MAI_SECOND),
                               (long)(poll_set->most_ns % MAI_SECOND)};
    syscall(SYS_ppoll, poll_set->fds, poll_set->count, &timeout, NULL, 0);
}
