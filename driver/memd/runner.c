#include "driver/memd/runner.h"

#include "driver/memd/options.h"
#include "driver/memd/worker/protocol.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

/* Returns 0 or an errno value. The worker itself closes any other descriptors that it inherits. */
static int spawn(runner *it, int socket, int file)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, socket, WORKER_SOCKET);
    posix_spawn_file_actions_adddup2(&actions, file, WORKER_MEMORY);
    posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    char *arguments[] = {"mai-memd-worker", NULL};
    char *environment[] = {NULL, NULL};
    /* Only LD_LIBRARY_PATH is passed on, since the worker may need it to find LLVM. */
    for (char **setting = environ; *setting; setting++) {
        if (strncmp(*setting, "LD_LIBRARY_PATH=", strlen("LD_LIBRARY_PATH=")) == 0)
            environment[0] = *setting;
    }
    int error = posix_spawn(&it->worker, options.worker, &actions, NULL, arguments, environment);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static int start(runner *it, const session_memory *memory)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return -errno;
    int error = spawn(it, ends[1], session_memory_file(memory));
    close(ends[1]);
    it->socket = ends[0];
    if (error != 0) {
        it->worker = 0;
        close(ends[0]);
    }
    return -error;
}

/* Kills the worker, and returns its wait status. */
static int end_worker(runner *it)
{
    int status = 0;
    kill(it->worker, SIGKILL);
    waitpid(it->worker, &status, 0);
    close(it->socket);
    it->worker = 0;
    return status;
}

void runner_stop(runner *it)
{
    if (it->worker != 0)
        end_worker(it);
}

static void report_death(runner *it, const char *cause, worker_reply *reply)
{
    int status = end_worker(it);
    *reply = (worker_reply){.error = ECHILD};
    if (cause)
        snprintf(reply->text, sizeof reply->text, "its worker %s", cause);
    else if (WIFSIGNALED(status))
        snprintf(reply->text, sizeof reply->text, "its worker has died: %s",
                 strsignal(WTERMSIG(status)));
    else
        snprintf(reply->text, sizeof reply->text, "its worker has ended with status %d",
                 WEXITSTATUS(status));
}

/*
 * Sends a request to the worker and waits for the reply. Nothing that the worker says or does is
 * trusted, so it is kept stopped between requests.
 */
static void call_worker(runner *it, const session_memory *memory, const mai_message *request,
                        worker_reply *reply)
{
    struct iovec parts[] = {{(void *)&request->head, sizeof request->head},
                            {(void *)request->payload, request->head.payload_bytes}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = MAI_COUNT(parts)};
    struct pollfd ready = {.fd = it->socket, .events = POLLIN};
    bool sent = sendmsg(it->socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL) > 0;
    kill(it->worker, SIGCONT);
    if (sent && poll(&ready, 1, (int)(it->deadline_ns / MAI_MILLISECOND)) <= 0)
        report_death(it, "has taken too long", reply);
    else if (!sent || recv(it->socket, reply, sizeof *reply, MSG_DONTWAIT) != sizeof *reply)
        report_death(it, NULL, reply);
    else if (session_memory_is_over_quota(memory))
        report_death(it, "has used memory that was not taken", reply);
    else
        kill(it->worker, SIGSTOP);
    reply->text[sizeof reply->text - 1] = '\0';
}

/*
 * The range of a unit that a call writes. There is one for each operand, but only that of the first
 * operand to write each unit is filled in.
 */
typedef struct written {
    const char *unit;
    size_t from, to;
    uint64_t sum;
} written;

static int find_written(session_memory *memory, const mai_call *call, written *ranges)
{
    for (size_t i = 0; i < call->operand_count; i++) {
        const struct mai_call_operand *operand = &call->operands[i];
        char *unit;
        int error = session_memory_find(memory, operand->ref, &unit);
        if (error != 0)
            return error;
        if (!(operand->uses & MAI_STRAND_WRITES))
            continue;
        size_t last = (size_t)(operand->offset + (int64_t)(call->count - 1) * operand->stride);
        written *range = ranges;
        while (range < ranges + i && range->unit != unit)
            range++;
        range->from = mai_min(range->unit ? range->from : SIZE_MAX, mai_min(operand->offset, last));
        range->to = mai_max(range->to, mai_max(operand->offset, last) + operand->bytes);
        range->unit = unit;
    }
    return 0;
}

static int run(runner *it, session_memory *memory, const mai_message *request, worker_reply *reply)
{
    mai_call call;
    written ranges[MAI_MAX_STRANDS] = {0};
    memcpy(&call, request->payload, sizeof call);
    int error = find_written(memory, &call, ranges);
    if (error != 0)
        return error;
    for (written *range = ranges; range < ranges + MAI_MAX_STRANDS; range++)
        range->sum = mai_unit_sum(range->unit, range->from, range->to);
    call_worker(it, memory, request, reply);
    bool changed = false;
    for (size_t i = 0; i < MAI_MAX_STRANDS; i++) {
        reply->result.changes[i] =
            mai_unit_sum(ranges[i].unit, ranges[i].from, ranges[i].to) - ranges[i].sum;
        changed |= reply->result.changes[i] != 0;
    }
    if (reply->error == 0)
        return 0;
    if (changed)
        return -EOWNERDEAD;
    return reply->error == ENOENT ? -ENOENT : -ENOEXEC;
}

int runner_answer(runner *it, session_memory *memory, const mai_message *request, char *payload,
                  uint32_t *payload_bytes)
{
    bool loads = request->head.kind == MAI_REQUEST_LOAD;
    if (it->worker == 0 && !loads)
        return -ENOENT;
    worker_reply reply = {0};
    int error = it->worker == 0 ? start(it, memory) : 0;
    if (error == 0 && loads) {
        call_worker(it, memory, request, &reply);
        error = reply.error != 0 ? -ENOEXEC : 0;
    } else if (error == 0) {
        error = run(it, memory, request, &reply);
    }
    *payload_bytes =
        (uint32_t)(error != 0 ? strlen(reply.text) : (loads ? 0 : sizeof reply.result));
    memcpy(payload, error != 0 ? (void *)reply.text : &reply.result, *payload_bytes);
    return error;
}
