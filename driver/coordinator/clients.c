#include "driver/coordinator/clients.h"

#include "os/log.h"
#include "os/memory.h"
#include "os/sys.h"

#include <errno.h>
#include <float.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MOST_BYTES ((uint64_t)1 << 50)

client *admit_client(int fd)
{
    int pid = mai_socket_peer(fd);
    client *it = pid > 0 ? calloc(1, sizeof *it) : NULL;
    if (!it) {
        mai_narrate("turned away a process of another user, or of another PID namespace");
        close(fd);
        return NULL;
    }
    char process[sizeof "/proc/-2147483648"];
    snprintf(process, sizeof process, "/proc/%d", pid);
    it->fd = fd;
    it->pid = pid;
    it->limited = mai_cgroup_find(process, "/proc/self", &it->cgroup) &&
                  it->cgroup.limit < mai_machine_memory();
    mai_narrate("process %d joins, under %s", pid, it->limited ? it->cgroup.directory : "no limit");
    return it;
}

void drop_client(client *it)
{
    mai_narrate("process %d leaves", it->pid);
    close(it->fd);
    free(it);
}

static bool is_sane(const mai_memory_request *request)
{
    return request->magic == MAI_PROTOCOL_MAGIC && request->gain >= 0 && request->gain <= FLT_MAX &&
           (request->held | request->hard | request->least | request->demand) < MOST_BYTES;
}

bool serve_client(client *it)
{
    mai_memory_request request;
    ssize_t length = recv(it->fd, &request, sizeof request, 0);
    if (length <= 0)
        return length < 0 && (errno == EAGAIN || errno == EINTR);
    if (length != sizeof request || !is_sane(&request)) {
        mai_log("process %d sent a malformed request, and is dropped", it->pid);
        return false;
    }
    it->member.request = request;
    it->last_request_at = mai_now();
    /* The socket does not block, so a client that does not read its answers just misses some. */
    mai_grant grant = {MAI_PROTOCOL_MAGIC, it->member.grant};
    return !it->member.has_grant || send(it->fd, &grant, sizeof grant, MSG_NOSIGNAL) >= 0 ||
           errno == EAGAIN;
}

static const char *limit_of(const client *it)
{
    return it->limited ? it->cgroup.directory : "";
}

static int by_limit(const void *a, const void *b)
{
    return strcmp(limit_of(*(client *const *)a), limit_of(*(client *const *)b));
}

/*
 * Divides the memory under one limit. A client that has gone silent gets no grant. Its frames count
 * like any other memory in use. Its soft memory counts as idle, because the kernel takes that when
 * the other clients grow.
 */
static void review_limit(client **clients, size_t count, member **members)
{
    const client *first = clients[0];
    size_t limit = first->limited ? first->cgroup.limit : mai_machine_memory();
    size_t used = first->limited ? mai_cgroup_unreclaimable(&first->cgroup)
                                 : mai_less(limit, mai_machine_spare());
    size_t active = 0;
    for (size_t i = 0; i < count; i++) {
        member *it = &clients[i]->member;
        if (clients[i]->last_request_at == 0 ||
            mai_now() - clients[i]->last_request_at > MAI_PROTOCOL_TIMEOUT) {
            it->has_grant = false;
            continue;
        }
        members[active++] = it;
        used = mai_less(used, it->request.hard);
    }
    divide(members, active, mai_less(limit, used + mai_memory_margin(limit)));
}

void review_clients(client **clients, size_t count)
{
    member **members = (member **)calloc(count + 1, sizeof(member *));
    qsort((void *)clients, count, sizeof(client *), by_limit);
    for (size_t first = 0, end; members && first < count; first = end) {
        for (end = first + 1;
             end < count && strcmp(limit_of(clients[first]), limit_of(clients[end])) == 0;)
            end++;
        review_limit(clients + first, end - first, members);
    }
    free((void *)members);
}
