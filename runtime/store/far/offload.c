#include "store/far/offload.h"

#include "os/log.h"
#include "store/far/fabric_thread.h"
#include "store/far/far.h"
#include "store/far/units.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>

#define NO_SERVER SIZE_MAX

static bool has_writes(const mai_errand *loop)
{
    bool any = false;
    for (size_t i = 0; i < loop->strand_count; i++)
        any |= loop->uses[i] & MAI_STRAND_WRITES;
    return any;
}

/*
 * A loop that writes is not offloaded with two replicas, because it would have to succeed on both
 * copies or on neither.
 */
static bool would_run(size_t server, const mai_errand *loop)
{
    return mai_sessions[server].offloads && !mai_sessions[server].lost &&
           mai_works(MAI_WITH_OFFLOAD) && (mai_settings.replicas == 1 || !has_writes(loop));
}

bool mai_offload_is_offered(const mai_errand *loop)
{
    bool any = false;
    for (size_t i = 0; i < mai_settings.servers.count; i++)
        any |= would_run(i, loop);
    return any;
}

static mai_unit *unit_of(const mai_offload *run, size_t operand)
{
    return mai_unit_at(run->operands[operand].slot, run->operands[operand].skip);
}

static size_t copy_on(const mai_unit *unit, size_t server)
{
    size_t copy = 0;
    while (copy < unit->copies && unit->servers[copy] != server)
        copy++;
    return copy;
}

static size_t server_for(const mai_offload *run)
{
    const mai_unit *first = unit_of(run, 0);
    for (size_t copy = 0; copy < first->copies; copy++) {
        size_t server = first->servers[copy];
        bool all = would_run(server, run->loop);
        for (size_t i = 1; i < run->loop->strand_count; i++)
            all &= copy_on(unit_of(run, i), server) < unit_of(run, i)->copies;
        if (all)
            return server;
    }
    return NO_SERVER;
}

bool mai_offload_is_possible(const mai_offload *run)
{
    return server_for(run) != NO_SERVER;
}

static bool describe(const mai_offload *run, size_t server, mai_call *call)
{
    const mai_errand *loop = run->loop;
    *call =
        (mai_call){.module = run->module, .count = run->count, .operand_count = loop->strand_count};
    snprintf(call->name, sizeof call->name, "%s", loop->name);
    memcpy(call->state, run->state, loop->state_words * sizeof *run->state);
    for (size_t i = 0; i < loop->strand_count; i++) {
        const mai_far_operand *operand = &run->operands[i];
        if (mai_far_materialize(operand->slot, operand->skip) != 0)
            return false;
        call->operands[i] = (struct mai_call_operand){
            .ref = mai_unit_ref(unit_of(run, i), copy_on(unit_of(run, i), server)),
            .offset = (uint32_t)(operand->skip % MAI_UNIT_BYTES),
            .stride = run->count > 1 ? (int32_t)operand->stride : 0,
            .bytes = loop->bytes[i],
            .uses = loop->uses[i],
        };
    }
    return true;
}

static int load(const mai_offload *run, mai_rpc *rpc)
{
    static pthread_mutex_t one_at_a_time = PTHREAD_MUTEX_INITIALIZER;
    const mai_errand *loop = run->loop;
    int error = 0;
    pthread_mutex_lock(&one_at_a_time);
    for (uint32_t sent = 0; error == 0 && sent < loop->module_bytes; sent += MAI_MAX_PAYLOAD) {
        rpc->task.request = (mai_message){
            {.kind = MAI_REQUEST_LOAD,
             .payload_bytes = (uint32_t)mai_min(loop->module_bytes - sent, MAI_MAX_PAYLOAD),
             .count = loop->module_bytes,
             .offset = sent,
             .value = run->module},
            loop->module + sent};
        error = mai_rpc_call(rpc);
    }
    pthread_mutex_unlock(&one_at_a_time);
    return error;
}

static int request_run(const mai_call *call, mai_rpc *rpc)
{
    rpc->task.request =
        (mai_message){{.kind = MAI_REQUEST_RUN, .payload_bytes = sizeof *call}, (const char *)call};
    int error = mai_rpc_call(rpc);
    return error == 0 && rpc->reply.payload_bytes != sizeof(mai_call_result) ? -EPROTO : error;
}

/* The server's explanation is not trusted, so its unprintable characters are replaced. */
static void report_failure(mai_rpc *rpc, int error)
{
    size_t length = mai_min(rpc->reply.payload_bytes, rpc->capacity - 1);
    rpc->reply_payload[length] = '\0';
    for (char *letter = rpc->reply_payload; *letter; letter++) {
        if (*letter < ' ' || *letter > '~')
            *letter = '?';
    }
    const char *server = mai_sessions[rpc->server].dial.address->text;
    const char *cause = length > 0 ? rpc->reply_payload : strerror(-error);
    if (error == -EOWNERDEAD || error == -EPROTO)
        mai_fatal("a loop that memory server %s was running has failed after it had begun to "
                  "write: %s; set MAI_DISABLE=offload",
                  server, cause);
    if (atomic_exchange(&mai_sessions[rpc->server].offloads, false))
        mai_log("memory server %s could not run a loop: %s; such loops run here from now on",
                server, cause);
}

bool mai_offload_run(mai_offload *run)
{
    mai_call call;
    mai_call_result result;
    mai_rpc rpc = {
        .server = server_for(run), .reply_payload = (char *)&result, .capacity = sizeof result};
    if (rpc.server == NO_SERVER || !describe(run, rpc.server, &call))
        return false;
    int error = request_run(&call, &rpc);
    run->loaded = error == -ENOENT;
    if (run->loaded) {
        error = load(run, &rpc);
        error = error == 0 ? request_run(&call, &rpc) : error;
    }
    if (error == 0 && result.done > run->count)
        error = -EPROTO;
    if (error != 0) {
        report_failure(&rpc, error);
        return false;
    }
    run->done = result.done;
    memcpy(run->state, result.state, run->loop->state_words * sizeof *run->state);
    for (size_t i = 0; i < run->loop->strand_count; i++)
        unit_of(run, i)->sum += result.changes[i];
    return true;
}
