/* A worker: the process that runs one client's modules. It can reach only that client's memory. */
#include "driver/memd/worker/jit.h"
#include "driver/memd/worker/orders.h"
#include "driver/memd/worker/sandbox.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>

static char *memory;

static void fail(worker_report *report, int error, const char *cause)
{
    report->error = error;
    snprintf(report->text, sizeof report->text, "%s", cause);
}

static void load(const mai_header *head, const char *payload, worker_report *report)
{
    static char module[MAI_MAX_MODULE_BYTES];
    memcpy(module + head->offset, payload, head->payload_bytes);
    if (head->offset + head->payload_bytes < head->count)
        return;
    const char *fault = mai_hash(module, head->count) == head->value
                            ? jit_load(head->value, module, head->count)
                            : "the module is not what its hash says";
    if (fault)
        fail(report, ENOEXEC, fault);
}

static void run(const char *payload, worker_report *report)
{
    mai_call call;
    memcpy(&call, payload, sizeof call);
    if (!jit_has(call.module)) {
        fail(report, ENOENT, "");
        return;
    }
    mai_kernel kernel = jit_find(call.module, call.name);
    if (!kernel) {
        fail(report, ENOEXEC, "the module has no such kernel");
        return;
    }
    mai_strand strands[MAI_MAX_STRANDS];
    for (size_t i = 0; i < call.strand_count; i++) {
        const struct mai_call_strand *given = &call.strands[i];
        strands[i] = (mai_strand){memory + given->spot.place * MAI_UNIT_BYTES + given->offset,
                                  given->stride};
    }
    memcpy(report->outcome.state, call.state, sizeof call.state);
    report->outcome.done = kernel(report->outcome.state, strands, call.count);
}

int main(void)
{
    static struct {
        mai_header head;
        char payload[MAI_MAX_PAYLOAD];
    } order;
    struct stat estate;
    if (fstat(WORKER_MEMORY, &estate) != 0)
        return EXIT_FAILURE;
    memory =
        mmap(NULL, (size_t)estate.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, WORKER_MEMORY, 0);
    const char *fault = memory == MAP_FAILED ? "its worker cannot map the memory" : jit_start();
    fault = fault ? fault : enter_sandbox((size_t)estate.st_size);
    while (recv(WORKER_SOCKET, &order, sizeof order, 0) >= (ssize_t)sizeof order.head) {
        worker_report report = {0};
        if (fault)
            fail(&report, ENOEXEC, fault);
        else if (order.head.kind == MAI_ASK_LOAD)
            load(&order.head, order.payload, &report);
        else
            run(order.payload, &report);
        send(WORKER_SOCKET, &report, sizeof report, 0);
    }
    _Exit(EXIT_SUCCESS);
}
