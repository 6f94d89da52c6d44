/*
 * A worker is the sandboxed process that compiles and runs one client's offloaded loops. It can
 * access only that client's memory.
 */
#include "driver/memd/worker/jit.h"
#include "driver/memd/worker/protocol.h"
#include "driver/memd/worker/sandbox.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

static char *memory;

static void fail(worker_reply *reply, int error, const char *cause)
{
    reply->error = error;
    snprintf(reply->text, sizeof reply->text, "%s", cause);
}

static void load(const mai_header *head, const char *payload, worker_reply *reply)
{
    static char module[MAI_MAX_MODULE_BYTES];
    memcpy(module + head->offset, payload, head->payload_bytes);
    if (head->offset + head->payload_bytes < head->count)
        return;
    const char *problem = mai_hash(module, head->count) == head->value
                              ? jit_load(head->value, module, head->count)
                              : "the module is not what its hash says";
    if (problem)
        fail(reply, ENOEXEC, problem);
}

static void run(const char *payload, worker_reply *reply)
{
    mai_call call;
    memcpy(&call, payload, sizeof call);
    if (!jit_has(call.module)) {
        fail(reply, ENOENT, "");
        return;
    }
    mai_kernel kernel = jit_find(call.module, call.name);
    if (!kernel) {
        fail(reply, ENOEXEC, "the module has no such kernel");
        return;
    }
    mai_strand operands[MAI_MAX_STRANDS];
    for (size_t i = 0; i < call.operand_count; i++) {
        const struct mai_call_operand *given = &call.operands[i];
        operands[i] =
            (mai_strand){memory + given->ref.place * MAI_UNIT_BYTES + given->offset, given->stride};
    }
    memcpy(reply->result.state, call.state, sizeof call.state);
    reply->result.done = kernel(reply->result.state, operands, call.count);
}

int main(void)
{
    static struct {
        mai_header head;
        char payload[MAI_MAX_PAYLOAD];
    } message;
    struct stat file;
    if (fstat(WORKER_MEMORY, &file) != 0)
        return EXIT_FAILURE;
    memory = mmap(NULL, (size_t)file.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, WORKER_MEMORY, 0);
    const char *problem = memory == MAP_FAILED ? "its worker cannot map the memory" : jit_start();
    problem = problem ? problem : enter_sandbox((size_t)file.st_size);
    while (recv(WORKER_SOCKET, &message, sizeof message, 0) >= (ssize_t)sizeof message.head) {
        worker_reply reply = {0};
        if (problem)
            fail(&reply, ENOEXEC, problem);
        else if (message.head.kind == MAI_REQUEST_LOAD)
            load(&message.head, message.payload, &reply);
        else
            run(message.payload, &reply);
        send(WORKER_SOCKET, &reply, sizeof reply, 0);
    }
    _Exit(EXIT_SUCCESS);
}
