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

void dismiss_client(client *it)
{
    mai_narrate("process %d leaves", it->pid);
    close(it->fd);
    free(it);
}

static bool is_sane(const mai_memory_request *plea)
{
    return plea->magic == MAI_PROTOCOL_MAGIC && plea->gain >= 0 && plea->gain <= FLT_MAX &&
           (plea->held | plea->hard | plea->least | plea->demand) < MOST_BYTES;
}

bool hear_client(client *it)
{
    mai_memory_request plea;
    ssize_t length = recv(it->fd, &plea, sizeof plea, 0);
    if (length <= 0)
        return length < 0 && (errno == EAGAIN || errno == EINTR);
    if (length != sizeof plea || !is_sane(&plea)) {
        mai_log("process %d sent what is no plea, and is dropped", it->pid);
        return false;
    }
    it->party.plea = plea;
    it->heard_at = mai_now();
    /* One that does not read its answers just misses some. */
    mai_grant grant = {MAI_PROTOCOL_MAGIC, it->party.grant};
    return !it->party.seated || send(it->fd, &grant, sizeof grant, MSG_NOSIGNAL) >= 0 ||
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
 * A client that is silent gets nothing. Its frames count as any other memory in use, and its soft
 * memory as idle: the kernel takes that when the others grow into it.
 */
static void review_limit(client **clients, size_t count, party **parties)
{
    const client *first = clients[0];
    size_t limit = first->limited ? first->cgroup.limit : mai_machine_memory();
    size_t used = first->limited ? mai_cgroup_unreclaimable(&first->cgroup)
                                 : mai_less(limit, mai_machine_spare());
    size_t heard = 0;
    for (size_t i = 0; i < count; i++) {
        party *it = &clients[i]->party;
        if (clients[i]->heard_at == 0 || mai_now() - clients[i]->heard_at > MAI_PROTOCOL_TIMEOUT) {
            it->seated = false;
            continue;
        }
        parties[heard++] = it;
        used = mai_less(used, it->plea.hard);
    }
    divide(parties, heard, mai_less(limit, used + mai_memory_margin(limit)));
}

void review_clients(client **clients, size_t count)
{
    party **parties = (party **)calloc(count + 1, sizeof(party *));
    qsort((void *)clients, count, sizeof(client *), by_limit);
    for (size_t first = 0, end; parties && first < count; first = end) {
        for (end = first + 1;
             end < count && strcmp(limit_of(clients[first]), limit_of(clients[end])) == 0;)
            end++;
        review_limit(clients + first, end - first, parties);
    }
    free((void *)parties);
}
